// The covariance matrix of an area's effects on several outcomes. As parameters it is the
// variances, then the covariances below the diagonal, column by column. An area's variables stand
// together.
#ifndef AREAWISE_FIELD_OUTCOMES_H
#define AREAWISE_FIELD_OUTCOMES_H

#include "field/sparse.h"

namespace areawise {

// Minus twice a log density, with its gradient and a positive stand-in for its Hessian.
struct Slope {
  Vector gradient;
  Matrix curvature;
};

Matrix unpack_covariance(const Vector& parameters, Index outcomes);
Vector pack_covariance(const Matrix& covariance);
// The slope of tr(a X) in each parameter of X.
Vector packed_trace_slopes(const Matrix& a);

bool is_positive_definite(const Matrix& matrix);

// Multiplies each area's variables by `a`.
Matrix mix_outcomes(const Matrix& a, const Matrix& u);

// The minimum of a quadratic about `from`, among the matrices that exceed diag(least) by a positive
// definite one. `typical` has variances that do.
Vector minimum_in_cone(const Slope& slope, const Vector& from, const Vector& least,
                       const Vector& typical);

}  // namespace areawise

#endif
