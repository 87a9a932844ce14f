#include "support/chebyshev.h"

#include <cmath>

#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

Matrix polynomials_at(const Array& x, Index size) {
  Matrix values(x.size(), size);
  values.col(0).setOnes();
  values.col(1) = x;
  for (Index k = 2; k < size; ++k) {
    values.col(k) = 2 * x * values.col(k - 1).array() - values.col(k - 2).array();
  }
  return values;
}

}  // namespace

ChebyshevAxis::ChebyshevAxis(const Array& points, Index size) : nodes_(size) {
  const double centre = (points.maxCoeff() + points.minCoeff()) / 2;
  const double radius = points.maxCoeff() - centre;
  const auto count = static_cast<double>(size);
  for (Index k = 0; k < size; ++k)
    nodes_[k] = std::cos(kPi * (static_cast<double>(k) + 0.5) / count);
  analysis_ = 2 / count * polynomials_at(nodes_, size).transpose();
  analysis_.row(0) /= 2;
  nodes_ = centre + radius * nodes_;
  polynomials_ = polynomials_at((points - centre) / (radius > 0 ? radius : 1), size);
}

bool interpolate(const Matrix& values, const ChebyshevAxis& rows, const ChebyshevAxis& columns,
                 double tolerance, Eigen::Ref<Vector> result) {
  const Matrix terms = multiply(columns.analysis(), multiply(rows.analysis(), values).transpose());
  const double last = terms.bottomRows(2).cwiseAbs().sum() + terms.rightCols(2).cwiseAbs().sum();
  if (!(last <= tolerance)) return false;
  const Matrix along = multiply(columns.polynomials(), terms);
  result.setZero();
  for (Index k = 0; k < rows.size(); ++k) {
    result += along.col(k).cwiseProduct(rows.polynomials().col(k));
  }
  return true;
}

}  // namespace areawise
