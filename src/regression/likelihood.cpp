#include "regression/likelihood.h"

namespace areawise {

MomentTable tabulate(const Sample& sample, const Basis& basis) {
  MomentTableBuilder builder(basis.rank() + 1);
  for_each_block(sample.x.rows(), [&](Index first, Index count) {
    builder.add(basis.rows_with_residual(sample, first, count),
                sample.variance.segment(first, count).array().max(basis.variance_floor()));
  });
  return builder.finish();
}

Totals totals_at(const MomentTable& table, double model_variance) {
  const Array variance = table.nodes + model_variance;
  const Array precision = variance.inverse();
  const Array squared = precision.square();
  return {table.cross_products(precision), table.cross_products(squared),
          (table.counts * variance.log()).sum(), (table.counts * precision).sum(),
          (table.counts * squared).sum()};
}

PlainTotals plain_totals(const MomentTable& table) {
  return {table.cross_products(Array::Ones(table.nodes.size())),
          table.cross_products(table.nodes),
          static_cast<double>(table.areas),
          (table.counts * table.nodes).sum(),
          (table.counts * table.nodes.square()).sum(),
          table.smallest,
          table.largest};
}

Regression::Regression(const Matrix& products)
    : covariance(invert(products.topLeftCorner(products.rows() - 1, products.rows() - 1))) {
  const Index rank = products.rows() - 1;
  beta = covariance.value.lazyProduct(products.col(rank).head(rank));
}

double Regression::residual_sum(const Matrix& products) const {
  const Index rank = beta.size();
  double sum = products(rank, rank);
  for (Index j = 0; j < rank; ++j) {
    sum += beta(j) * (products.col(j).head(rank).dot(beta) - 2 * products(rank, j));
  }
  return std::max(sum, 0.0);
}

double Regression::leverage_sum(const Matrix& products) const {
  return covariance.value.cwiseProduct(products.topLeftCorner(beta.size(), beta.size())).sum();
}

Regression regression_at(const MomentTable& table, double model_variance) {
  return Regression(table.cross_products((table.nodes + model_variance).inverse()));
}

double log_determinant(const Totals& totals, const Regression& regression, bool restricted) {
  return totals.log_variance + (restricted ? regression.covariance.log_det : 0);
}

}  // namespace areawise
