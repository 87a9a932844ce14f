#include "support/linalg.h"

#include <cmath>
#include <stdexcept>

namespace areawise {

// Builds the inverse of the upper Cholesky factor a column at a time: column j is the unit vector
// made orthogonal, in the matrix's inner product, to the columns before it.
Inverse invert(const Eigen::Ref<const Matrix>& matrix) {
  const Index size = matrix.rows();
  Inverse inverse{Matrix::Zero(size, size), Matrix::Zero(size, size), 0};
  for (Index j = 0; j < size; ++j) {
    auto column = inverse.root.col(j);
    double pivot = matrix(j, j);
    for (Index k = 0; k < j; ++k) {
      const auto earlier = inverse.root.col(k).head(k + 1);
      const double factor = earlier.dot(matrix.col(j).head(k + 1));
      column.head(k + 1) -= factor * earlier;
      pivot -= factor * factor;
    }
    if (!(pivot > 1e-14 * matrix(j, j))) throw std::domain_error("a singular weighted design");
    column(j) = 1;
    column /= std::sqrt(pivot);
    inverse.log_det += std::log(pivot);
    for (Index k = 0; k <= j; ++k) {
      inverse.value.col(k).head(j + 1) += column(k) * column.head(j + 1);
    }
  }
  return inverse;
}

}  // namespace areawise
