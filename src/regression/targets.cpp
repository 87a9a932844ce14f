#include "regression/targets.h"

#include "support/product.h"

namespace areawise {

TargetBlock::TargetBlock(const Targets& targets, const Basis& basis, Index first, Index count)
    : fitted_x(basis.rows(targets.fitted.x, first, count)),
      y(targets.fitted.y.segment(first, count)),
      variance(targets.fitted.variance.segment(first, count)) {
  if (targets.has_new_covariates()) change = basis.rows(targets.x, first, count) - fitted_x;
  for (Index i = 0; i < count; ++i) {
    if (std::isnan(variance(i))) y(i) = 0;
  }
}

Matrix TargetBlock::loading(const Array& synthetic_weight) const {
  Matrix rows(fitted_x.rows(), fitted_x.cols());
  for (Index j = 0; j < rows.cols(); ++j) rows.col(j) = synthetic_weight * fitted_x.col(j).array();
  if (change.size() > 0) rows += change;
  return rows;
}

Blup best_predictor(const TargetBlock& block, double model_variance, const Vector& beta,
                    const Matrix& covariance) {
  const Index count = block.y.size();
  Blup blup{{}, Array(count), Array(count), {}, {}};
  for (Index i = 0; i < count; ++i) {
    blup.shrinkage(i) = shrinkage(model_variance, block.variance(i));
    blup.synthetic_weight(i) = synthetic_weight(model_variance, block.variance(i));
  }
  const Matrix loading = block.loading(blup.synthetic_weight);
  blup.mean = blup.shrinkage * block.y + multiply(loading, beta).array();
  blup.g1 = model_variance * blup.synthetic_weight;
  blup.g2 = quadratic_forms(loading, covariance);
  return blup;
}

}  // namespace areawise
