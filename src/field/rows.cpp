#include "field/rows.h"

#include <numeric>

namespace areawise {

SparseRows::SparseRows(Index rows, Index columns, const std::vector<Entry>& entries,
                       const Vector& values)
    : columns_(columns), starts_(static_cast<std::size_t>(rows) + 1), cells_(entries.size()) {
  for (const Entry& entry : entries) ++starts_[static_cast<std::size_t>(entry.row) + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<std::size_t> next = starts_;
  Index k = 0;
  for (const Entry& entry : entries) {
    cells_[next[static_cast<std::size_t>(entry.row)]++] = {entry.column, values[k++]};
  }
}

Matrix SparseRows::times(const Eigen::Ref<const Matrix>& x) const {
  Matrix product(rows(), x.cols());
  for (Index c = 0; c < x.cols(); ++c) {
    const double* in = x.col(c).data();
    for (Index i = 0; i < product.rows(); ++i) {
      double sum = 0;
      for (const Cell& cell : row(i)) sum += cell.value * in[cell.column];
      product(i, c) = sum;
    }
  }
  return product;
}

Matrix SparseRows::transposed_times(const Eigen::Ref<const Matrix>& x) const {
  Matrix product = Matrix::Zero(columns_, x.cols());
  for (Index c = 0; c < x.cols(); ++c) {
    double* out = product.col(c).data();
    for (Index i = 0; i < x.rows(); ++i) {
      const double factor = x(i, c);
      for (const Cell& cell : row(i)) out[cell.column] += cell.value * factor;
    }
  }
  return product;
}

}  // namespace areawise
