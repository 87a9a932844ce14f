// The Eigen types that the numerics share.
#ifndef AREAWISE_SUPPORT_LINALG_H
#define AREAWISE_SUPPORT_LINALG_H

#include <Eigen/Core>
#include <algorithm>

namespace areawise {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Array = Eigen::ArrayXd;
using Matrix = Eigen::MatrixXd;
using VectorView = Eigen::Map<const Vector>;
using MatrixView = Eigen::Map<const Matrix>;
using VectorOutput = Eigen::Map<Vector>;
using MatrixOutput = Eigen::Map<Matrix>;

// Rows per block of a pass over the areas: a block of a usual design stays in the L1 cache.
constexpr Index kBlockRows = 256;

template <typename Visit>
void for_each_block(Index rows, Visit visit) {
  for (Index first = 0; first < rows; first += kBlockRows) {
    visit(first, std::min(kBlockRows, rows - first));
  }
}

// Enough columns of draws to outweigh the cost of a task, and few enough to stop promptly.
inline Index columns_per_task(Index rows) {
  return std::clamp<Index>(100000 / std::max<Index>(rows, 1), 1, kBlockRows);
}

// A symmetric positive definite matrix through its Cholesky factor.
struct Inverse {
  Matrix value;
  Matrix root;     // root * root' = value
  double log_det;  // of the matrix that was inverted
};

// Throws std::domain_error unless the matrix is positive definite.
Inverse invert(const Eigen::Ref<const Matrix>& matrix);

}  // namespace areawise

#endif
