// The posterior of the model variance in the normal model: the prior times the residual likelihood.
#ifndef AREAWISE_BAYES_VARIANCE_POSTERIOR_H
#define AREAWISE_BAYES_VARIANCE_POSTERIOR_H

#include <vector>

#include "regression/likelihood.h"
#include "support/prior.h"

namespace areawise {

// The posterior as a weighted set of model variances.
struct QuadratureRule {
  Array variance;
  Array weight;
};

class VariancePosterior {
 public:
  // The rule reaches far enough for this many moments of A, which must exist. The table must
  // outlive this object.
  VariancePosterior(const MomentTable& table, const VariancePrior& prior, int moments);

  // The trapezoid rule, refined until the normalising constant and the moments settle to 1e-9.
  QuadratureRule rule() const;
  Array quantiles(const Array& probabilities) const;

 private:
  double log_density(double log_variance) const;
  void locate();
  // log A = mode + width sinh(u), which shortens the long exponential tails.
  double log_variance_at(double u) const;
  Array densities(const Array& u) const;
  Array checksums(const Array& u, const Array& weight) const;

  const MomentTable& table_;
  VariancePrior prior_;
  int moments_;
  double mode_ = 0;
  double peak_ = 0;
  double width_ = 0;
  double first_ = 0;  // the range of u
  double last_ = 0;
};

}  // namespace areawise

#endif
