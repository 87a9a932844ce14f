#include "unit/sample.h"

#include <stdexcept>
#include <utility>

#include "support/product.h"

namespace areawise::unit {

Matrix weighted_squares(const Matrix& rows, const Array& weights) {
  const Matrix left = (rows.array().colwise() * weights).matrix().transpose();
  return multiply(left, rows);
}

UnitSample::UnitSample(const Matrix& x, const Vector& t, const Vector& weights, Nesting nesting)
    : nesting_(std::move(nesting)),
      columns_(x.rows(), x.cols() + 1),
      weights_(Array::Ones(x.rows())),
      members_(nesting_.areas) {
  columns_.leftCols(x.cols()) = x;
  columns_.col(x.cols()) = t;
  for (std::size_t c = 0; c < nesting_.area.size(); ++c) {
    members_[nesting_.area[c]].push_back(static_cast<int>(c));
  }
  for (const std::vector<int>& clusters : members_) {
    if (clusters.empty()) throw std::invalid_argument("sample has an empty area");
  }
  plain_ = sums(weights_);
  if (weights.size() > 0) {
    weights_ = weights.array() / weights.mean();
    weighted_ = sums(weights_);
    squared_ = sums(weights_.square());
  }
}

ClusterSums UnitSample::sums(const Array& weights) const {
  const auto clusters = static_cast<Index>(nesting_.area.size());
  ClusterSums found{Array::Zero(clusters), Matrix::Zero(clusters, columns_.cols()), {}};
  for (Index i = 0; i < records(); ++i) found.total(nesting_.cluster[i]) += weights(i);
  if (!(found.total > 0).all()) throw std::invalid_argument("sample has an empty cluster");
  Matrix centred = columns_;
  for (Index j = 0; j < columns_.cols(); ++j) {
    for (Index i = 0; i < records(); ++i) {
      found.means(nesting_.cluster[i], j) += weights(i) * columns_(i, j);
    }
    found.means.col(j).array() /= found.total;
    for (Index i = 0; i < records(); ++i) centred(i, j) -= found.means(nesting_.cluster[i], j);
  }
  found.within = weighted_squares(centred, weights);
  return found;
}

AreaMeans UnitSample::area_means(double cluster_ratio, bool by_weights) const {
  by_weights = by_weights && is_weighted();
  const ClusterSums& clusters = by_weights ? weighted_ : plain_;
  Array total = Array::Zero(nesting_.areas);
  Array variance = total;
  Array share(clusters.total.size());
  for (Index c = 0; c < share.size(); ++c) {
    const double noise = 1 / (by_weights ? cluster_size(c) : clusters.total(c)) + cluster_ratio;
    share(c) = by_weights ? clusters.total(c) : 1 / noise;
    total(nesting_.area[c]) += share(c);
    variance(nesting_.area[c]) += share(c) * share(c) * noise;
  }
  Matrix means = Matrix::Zero(nesting_.areas, columns_.cols());
  for (Index j = 0; j < means.cols(); ++j) {
    for (Index c = 0; c < share.size(); ++c) {
      means(nesting_.area[c], j) += share(c) * clusters.means(c, j);
    }
    means.col(j).array() /= total;
  }
  return {total.square() / variance, means};
}

}  // namespace areawise::unit
