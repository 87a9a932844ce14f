#include "support/product.h"

#include "support/cpu.h"

namespace areawise {
namespace {

#ifdef AREAWISE_AVX2

// Column-major operands.
struct Operands {
  const double* left;
  Index left_stride;
  const double* right;
  Index right_stride;
  double* sum;
  Index sum_stride;
  Index rows;
  Index depth;
  Index columns;
};

// A tile of 4 * Lanes rows by Columns columns, held in registers.
template <Index Lanes, Index Columns>
AREAWISE_AVX2 inline void add_tile(const Operands& p, Index row, Index column) {
  __m256d tile[Lanes * Columns];
  double* const sum = p.sum + row + column * p.sum_stride;
#pragma GCC unroll 12
  for (Index t = 0; t < Lanes * Columns; ++t) {
    tile[t] = _mm256_loadu_pd(sum + 4 * (t % Lanes) + (t / Lanes) * p.sum_stride);
  }
  for (Index k = 0; k < p.depth; ++k) {
    const double* left = p.left + row + k * p.left_stride;
    const double* right = p.right + k + column * p.right_stride;
#pragma GCC unroll 12
    for (Index t = 0; t < Lanes * Columns; ++t) {
      tile[t] = _mm256_fmadd_pd(_mm256_loadu_pd(left + 4 * (t % Lanes)),
                                _mm256_set1_pd(right[(t / Lanes) * p.right_stride]), tile[t]);
    }
  }
#pragma GCC unroll 12
  for (Index t = 0; t < Lanes * Columns; ++t) {
    _mm256_storeu_pd(sum + 4 * (t % Lanes) + (t / Lanes) * p.sum_stride, tile[t]);
  }
}

template <Index Columns>
AREAWISE_AVX2 inline void add_columns(const Operands& p, Index column) {
  Index row = 0;
  for (; row + 12 <= p.rows; row += 12) add_tile<3, Columns>(p, row, column);
  for (; row + 4 <= p.rows; row += 4) add_tile<1, Columns>(p, row, column);
  // Fused like the tiles, so that a row's result does not depend on its position.
  for (; row < p.rows; ++row) {
    for (Index j = column; j < column + Columns; ++j) {
      double sum = p.sum[row + j * p.sum_stride];
      for (Index k = 0; k < p.depth; ++k) {
        sum = __builtin_fma(p.left[row + k * p.left_stride], p.right[k + j * p.right_stride], sum);
      }
      p.sum[row + j * p.sum_stride] = sum;
    }
  }
}

AREAWISE_AVX2 void add_product(const Operands& p) {
  Index column = 0;
  for (; column + 4 <= p.columns; column += 4) add_columns<4>(p, column);
  for (; column + 2 <= p.columns; column += 2) add_columns<2>(p, column);
  for (; column < p.columns; ++column) add_columns<1>(p, column);
}

#endif

}  // namespace

void multiply_add(const MatrixRef& left, const MatrixRef& right, Eigen::Ref<Matrix> sum) {
#ifdef AREAWISE_AVX2
  if (use_avx2()) {
    add_product({left.data(), left.outerStride(), right.data(), right.outerStride(), sum.data(),
                 sum.outerStride(), left.rows(), left.cols(), right.cols()});
    return;
  }
#endif
  sum.noalias() += left * right;
}

Matrix multiply(const MatrixRef& left, const MatrixRef& right) {
  Matrix product = Matrix::Zero(left.rows(), right.cols());
  multiply_add(left, right, product);
  return product;
}

Array quadratic_forms(const Matrix& rows, const Matrix& middle) {
  const Matrix product = multiply(rows, middle);
  Array forms = Array::Zero(rows.rows());
  for (Index j = 0; j < rows.cols(); ++j) forms += product.col(j).array() * rows.col(j).array();
  return forms;
}

}  // namespace areawise
