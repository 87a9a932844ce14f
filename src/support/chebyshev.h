// Interpolation of a smooth function of two variables, for many points at once.
#ifndef AREAWISE_SUPPORT_CHEBYSHEV_H
#define AREAWISE_SUPPORT_CHEBYSHEV_H

#include "support/linalg.h"

namespace areawise {

// The first `size` Chebyshev polynomials, on the range of some points.
class ChebyshevAxis {
 public:
  ChebyshevAxis(const Array& points, Index size);

  Index size() const { return nodes_.size(); }
  const Array& nodes() const { return nodes_; }
  // Takes values at the nodes to coefficients.
  const Matrix& analysis() const { return analysis_; }
  // A row for each point.
  const Matrix& polynomials() const { return polynomials_; }

 private:
  Array nodes_;
  Matrix analysis_, polynomials_;
};

// From `values` on the grid of nodes, the function at each pair of the axes' points. Returns false,
// and leaves `result`, if the last two terms along either axis add up to more than `tolerance`.
bool interpolate(const Matrix& values, const ChebyshevAxis& rows, const ChebyshevAxis& columns,
                 double tolerance, Eigen::Ref<Vector> result);

}  // namespace areawise

#endif
