#include "field/outcomes.h"

#include <cmath>
#include <stdexcept>

#include "support/parallel.h"

namespace areawise {
namespace {

// The barrier's weight falls by this factor, down to a deviance that no estimate shows.
constexpr double kBarrierFall = 0.05;
constexpr double kLeastBarrier = 1e-10;
constexpr int kMostNewtonSteps = 2000;
// Within this Newton decrement, full steps stay inside the cone (Nesterov and Nemirovskii).
constexpr double kFullStep = 0.25;
constexpr double kCentred = 1e-3;

// The quadratic less `weight` times the log determinant of the excess, over that weight.
Slope with_barrier(const Slope& quadratic, const Vector& step, const Matrix& excess,
                   double weight) {
  const Matrix inverse = invert(excess).value;
  Slope slope{(quadratic.gradient + quadratic.curvature * step) / weight,
              quadratic.curvature / weight};
  slope.gradient -= packed_trace_slopes(inverse);
  for (Index j = 0; j < step.size(); ++j) {
    const Matrix half = unpack_covariance(Vector::Unit(step.size(), j), excess.rows()) * inverse;
    slope.curvature.col(j) += packed_trace_slopes(inverse * half);
  }
  return slope;
}

}  // namespace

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

// Follows the central path of the barrier. The problem is convex, so unlike a search on a Cholesky
// factor it cannot stop at a singular matrix that is no minimum.
Vector minimum_in_cone(const Slope& slope, const Vector& from, const Vector& least,
                       const Vector& typical) {
  const Matrix floor = least.asDiagonal();
  const auto excess = [&](const Vector& point) -> Matrix {
    return unpack_covariance(point, least.size()) - floor;
  };
  if (is_positive_definite(slope.curvature)) {
    Vector free = from - invert(slope.curvature).value * slope.gradient;
    if (is_positive_definite(excess(free))) return free;
  }
  Vector point = from;
  point.head(typical.size()) += typical;
  const Vector away = point - from;
  double weight = 1 + std::abs(slope.gradient.dot(away)) + away.dot(slope.curvature * away);
  Vector centred = point;
  try {
    for (int step = 0; step < kMostNewtonSteps && weight > kLeastBarrier; ++step) {
      stop_if_asked();
      const Slope local = with_barrier(slope, point - from, excess(point), weight);
      const Matrix root = invert(local.curvature).root;
      const Vector whitened = root.transpose() * local.gradient;
      const double decrement = whitened.norm();
      if (decrement < kCentred) {
        centred = point;
        weight *= kBarrierFall;
      }
      point -= root * whitened / (decrement < kFullStep ? 1 : 1 + decrement);
    }
  } catch (const std::domain_error&) {
    // Rounding ends the path, very close to the surface.
  }
  return centred;
}

}  // namespace areawise
