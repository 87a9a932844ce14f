// The areas to predict: x'beta, plus the area effect where the area was in the fit.
#ifndef AREAWISE_REGRESSION_TARGETS_H
#define AREAWISE_REGRESSION_TARGETS_H

#include <cmath>

#include "regression/basis.h"

namespace areawise {

struct Targets {
  MatrixView x;
  Sample fitted;  // the same areas as they were fitted; the variance is NaN for the others

  Index size() const { return x.rows(); }
  bool has_new_covariates() const { return x.data() != fitted.x.data(); }
};

// The weight on the direct estimate. An exact estimate keeps all of it, even when A is zero.
inline double shrinkage(double model_variance, double variance) {
  if (std::isnan(variance)) return 0;
  return variance == 0 ? 1 : model_variance / (model_variance + variance);
}

// One minus the shrinkage, without cancellation.
inline double synthetic_weight(double model_variance, double variance) {
  if (std::isnan(variance)) return 1;
  return variance == 0 ? 0 : variance / (model_variance + variance);
}

// A block of targets in the basis.
struct TargetBlock {
  Matrix fitted_x;
  Matrix change;  // x less fitted_x; empty when the covariates are the fitted ones
  Array y;        // zero outside the fit
  Array variance;

  TargetBlock(const Targets& targets, const Basis& basis, Index first, Index count);
  // The coefficients of beta in each target's predictor.
  Matrix loading(const Array& synthetic_weight) const;
};

// Given A, each target is normal with this mean, and variance g1 + g2.
struct Blup {
  Array mean;
  Array shrinkage;
  Array synthetic_weight;
  Array g1;
  Array g2;
};

Blup best_predictor(const TargetBlock& block, double model_variance, const Vector& beta,
                    const Matrix& covariance);

}  // namespace areawise

#endif
