#include "field/covariance.h"

#include <stdexcept>

namespace areawise {

Matrix unpack_covariance(const Vector& parameters, Index outcomes) {
  Matrix covariance = parameters.head(outcomes).asDiagonal();
  Index next = outcomes;
  for (Index j = 0; j < outcomes; ++j) {
    for (Index i = j + 1; i < outcomes; ++i)
      covariance(i, j) = covariance(j, i) = parameters[next++];
  }
  return covariance;
}

Vector pack_covariance(const Matrix& covariance) {
  const Index outcomes = covariance.rows();
  Vector parameters(outcomes * (outcomes + 1) / 2);
  Index next = outcomes;
  for (Index j = 0; j < outcomes; ++j) {
    parameters[j] = covariance(j, j);
    for (Index i = j + 1; i < outcomes; ++i) parameters[next++] = covariance(i, j);
  }
  return parameters;
}

Vector packed_trace_slopes(const Matrix& a) {
  Vector slopes = pack_covariance(a + a.transpose());
  slopes.head(a.rows()) /= 2;
  return slopes;
}

bool is_positive_definite(const Matrix& matrix) {
  try {
    invert(matrix);
    return true;
  } catch (const std::domain_error&) {
    return false;
  }
}

Matrix mix_outcomes(const Matrix& a, const Matrix& u) {
  const Index size = a.rows();
  if (size == 1) return a(0, 0) * u;
  Matrix mixed(u.rows(), u.cols());
  for (Index first = 0; first < u.size(); first += size) {
    for (Index i = 0; i < size; ++i) {
      double sum = 0;
      for (Index j = 0; j < size; ++j) sum += a(i, j) * u(first + j);
      mixed(first + i) = sum;
    }
  }
  return mixed;
}

Matrix Covariance::slope_solve(Index parameter, const Matrix& u) const {
  const Index outcomes = value.rows();
  const Vector unit = Vector::Unit(outcomes * (outcomes + 1) / 2, parameter);
  return mix_outcomes(unpack_covariance(-unit, outcomes), mix_outcomes(inverse.value, u));
}

}  // namespace areawise
