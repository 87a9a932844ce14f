#include "regression/basis.h"

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "support/product.h"

namespace areawise {
namespace {

// A column is aliased when little of it is left, next to its spread (lm's tolerance) or next to
// the rounding error of its level.
constexpr double kSpreadTolerance = 1e-7;
constexpr double kLevelTolerance = 1e-12;

// The median positive variance, to a power of two.
double typical_variance(const Sample& sample) {
  std::array<Index, 2048> counts{};
  for (Index i = 0; i < sample.variance.size(); ++i) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, sample.variance.data() + i, sizeof bits);
    ++counts[(bits >> 52U) & 2047U];
  }
  Index left = (sample.variance.size() - counts[0] + 1) / 2;
  if (left == 0) {
    const double spread = (sample.y.array() - sample.y.mean()).square().mean();
    return spread > 0 ? spread : 1;
  }
  int exponent = 0;
  while (left > 0) left -= counts[++exponent];
  return std::ldexp(1.0, exponent - 1023);
}

// Householder reflections that fold a block of rows into the triangular factor.
void absorb(Matrix& block, Matrix& triangle) {
  for (Index j = 0; j < block.cols(); ++j) {
    const double below = block.col(j).squaredNorm();
    if (below == 0) continue;
    const double top = triangle(j, j);
    const double diagonal = -std::copysign(std::sqrt(top * top + below), top);
    const double head = top - diagonal;
    const double scale = 2 / (head * head + below);
    for (Index k = j + 1; k < block.cols(); ++k) {
      const double factor = scale * (head * triangle(j, k) + block.col(j).dot(block.col(k)));
      triangle(j, k) -= factor * head;
      block.col(k) -= factor * block.col(j);
    }
    triangle(j, j) = diagonal;
  }
}

struct Factor {
  Matrix triangle;  // of the weighted, centred design with the response as a last column
  Vector negligible;
};

Factor factorise(const Sample& sample, const Vector& means, const Vector& centre, double cap) {
  const Index columns = sample.x.cols();
  Matrix triangle = Matrix::Zero(columns + 1, columns + 1);
  Array spread = Array::Zero(columns);
  double total_weight = 0;
  Matrix block;
  for_each_block(sample.x.rows(), [&](Index first, Index count) {
    const Array root = (cap / sample.variance.segment(first, count).array().max(cap)).sqrt();
    block.resize(count, columns + 1);
    for (Index j = 0; j < columns; ++j) {
      const auto column = sample.x.col(j).segment(first, count).array();
      block.col(j) = (column - centre(j)) * root;
      spread(j) += ((column - means(j)) * root).square().sum();
    }
    block.col(columns) = sample.y.segment(first, count).array() * root;
    total_weight += root.square().sum();
    absorb(block, triangle);
  });
  return {triangle, kSpreadTolerance * spread.sqrt() +
                        kLevelTolerance * std::sqrt(total_weight) * means.array().abs()};
}

// Gram-Schmidt in the order of the formula, so that the later of two collinear columns goes.
void select_columns(const Factor& factor, Orthogonalised& result) {
  const Index columns = factor.negligible.size();
  Matrix directions(columns + 1, columns);
  Matrix rotation(columns, columns);
  Matrix null_space(columns, columns);
  Index rank = 0;
  for (Index j = 0; j < columns; ++j) {
    Vector left = factor.triangle.col(j);
    Vector recipe = Vector::Unit(columns, j);
    for (Index step = 0; step < 2 * rank; ++step) {  // twice over, for orthogonality
      const double share = directions.col(step % rank).dot(left);
      left -= share * directions.col(step % rank);
      recipe -= share * rotation.col(step % rank);
    }
    const double length = left.norm();
    if (length <= factor.negligible(j)) {
      null_space.col(j - rank) = recipe;
      result.aliased.push_back(j);
    } else {
      directions.col(rank) = left / length;
      rotation.col(rank++) = recipe / length;
    }
  }
  result.basis.rotation = rotation.leftCols(rank);
  result.basis.start =
      directions.leftCols(rank).transpose().lazyProduct(factor.triangle.col(columns));
  result.null_space = null_space.leftCols(columns - rank);
}

}  // namespace

Matrix Basis::rows(const MatrixView& x, Index first, Index count) const {
  Matrix centred(count, x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    centred.col(j) = x.col(j).segment(first, count).array() - centre(j);
  }
  return multiply(centred, rotation);
}

Matrix Basis::rows_with_residual(const Sample& sample, Index first, Index count) const {
  Matrix block(count, rank() + 1);
  block.leftCols(rank()) = rows(sample.x, first, count);
  block.col(rank()) = sample.y.segment(first, count) - multiply(block.leftCols(rank()), start);
  return block;
}

Orthogonalised orthogonalise(const Sample& sample, bool intercept) {
  const Vector means = sample.x.colwise().mean();
  Orthogonalised result;
  result.basis.typical_variance = typical_variance(sample);
  result.basis.centre = Vector::Zero(means.size());
  if (intercept) result.basis.centre.tail(means.size() - 1) = means.tail(means.size() - 1);
  select_columns(factorise(sample, means, result.basis.centre, result.basis.weight_cap()), result);
  return result;
}

}  // namespace areawise
