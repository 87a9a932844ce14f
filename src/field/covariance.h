// The covariance matrix of an effect across the outcomes, which for one outcome is a variance. As
// parameters it is the variances, then the covariances below the diagonal, column by column. The
// outcomes' variables for one level of the effect stand together.
#ifndef AREAWISE_FIELD_COVARIANCE_H
#define AREAWISE_FIELD_COVARIANCE_H

#include "support/linalg.h"

namespace areawise {

Matrix unpack_covariance(const Vector& parameters, Index outcomes);
Vector pack_covariance(const Matrix& covariance);
// The slope of tr(a X) in each parameter of X.
Vector packed_trace_slopes(const Matrix& a);

bool is_positive_definite(const Matrix& matrix);

// Multiplies each level's variables by `a`.
Matrix mix_outcomes(const Matrix& a, const Matrix& u);

struct Covariance {
  // Throws std::domain_error unless the matrix is positive definite.
  explicit Covariance(const Matrix& matrix) : value(matrix), inverse(invert(matrix)) {}

  // The covariance times the slope of its inverse in one parameter, times u. Near a singular
  // matrix, the digits survive only if its inverse is applied to one vector after another.
  Matrix slope_solve(Index parameter, const Matrix& u) const;

  Matrix value;
  Inverse inverse;
};

}  // namespace areawise

#endif
