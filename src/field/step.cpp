#include "field/step.h"

#include <cmath>
#include <stdexcept>

namespace areawise {
namespace {

// The barrier's weight falls by this factor, down to a deviance that no estimate shows.
constexpr double kBarrierFall = 0.05;
constexpr double kLeastBarrier = 1e-10;
constexpr int kMostNewtonSteps = 2000;
// Within this Newton decrement, full steps stay inside the cone (Nesterov and Nemirovskii).
constexpr double kFullStep = 0.25;
constexpr double kCentred = 1e-3;
// A path that has come within this share of its first distance from a wall ends there.
constexpr double kAtWall = 1e-6;

// Heads for the minimum of the quadratic, and fixes each parameter that meets a wall on the way.
Vector newton_point(const Slope& slope, const Vector& from, const Box& box, Flags free) {
  Vector point = from;
  free = free && !(from.array() <= box.lower.array() && slope.gradient.array() > 0) &&
         !(from.array() >= box.upper.array() && slope.gradient.array() < 0);
  while (true) {
    const Vector gradient = slope.gradient + slope.curvature * (point - from);
    const Vector step = -invert_identified(slope.curvature, free) * gradient;
    double share = 1;
    Index blocked = -1;
    for (Index j = 0; j < step.size(); ++j) {
      const double room = (step[j] < 0 ? box.lower[j] : box.upper[j]) - point[j];
      if (step[j] != 0 && room / step[j] < share) {
        share = room / step[j];
        blocked = j;
      }
    }
    point += share * step;
    if (blocked < 0) return point;
    point[blocked] = step[blocked] < 0 ? box.lower[blocked] : box.upper[blocked];
    free[blocked] = false;
  }
}

// The same quadratic in the free parameters, with nothing to move the others.
Slope only_free(Slope slope, const Flags& free) {
  for (Index j = 0; j < free.size(); ++j) {
    if (free[j]) continue;
    slope.gradient[j] = 0;
    slope.curvature.row(j).setZero();
    slope.curvature.col(j) = Vector::Unit(free.size(), j);
  }
  return slope;
}

Matrix excess(const Effect& effect, const Vector& point, const Box& box) {
  Matrix covariance = effect.covariance(point);
  covariance.diagonal() -= box.lower.segment(effect.first_parameter, effect.outcomes);
  return covariance;
}

// Less the log determinant of each covariance's excess, and the logs of each correlation's room.
void add_barriers(const FieldModel& model, const Vector& point, const Box& box, const Flags& free,
                  Slope& slope) {
  for (const Effect& effect : model.effects) {
    const Index first = effect.first_parameter;
    const Index count = effect.covariance_count();
    if (!free.segment(first, count).any()) continue;
    const Matrix inverse = invert(excess(effect, point, box)).value;
    slope.gradient.segment(first, count) -= packed_trace_slopes(inverse);
    for (Index j = 0; j < count; ++j) {
      const Matrix half = unpack_covariance(Vector::Unit(count, j), effect.outcomes) * inverse;
      slope.curvature.col(first + j).segment(first, count) += packed_trace_slopes(inverse * half);
    }
  }
  for (Index j = model.linear_count(); j < point.size(); ++j) {
    for (const double room : {point[j] - box.lower[j], point[j] - box.upper[j]}) {
      slope.gradient[j] -= free[j] ? 1 / room : 0;
      slope.curvature(j, j) += free[j] ? 1 / (room * room) : 0;
    }
  }
}

Vector inner_point(const FieldModel& model, const Vector& from, const Box& box, const Flags& free) {
  Vector point = (box.lower + box.upper) / 2;
  for (const Effect& effect : model.effects) {
    const Index first = effect.first_parameter;
    auto own = point.segment(first, effect.covariance_count());
    own = from.segment(first, own.size());
    if (!free.segment(first, effect.outcomes).all()) own.tail(own.size() - effect.outcomes) /= 2;
    own.head(effect.outcomes) += box.typical.segment(effect.first_variance, effect.outcomes);
  }
  return free.select(point, from);
}

// Follows the central path of the barrier. The problem is convex, so unlike a search on a Cholesky
// factor it cannot stop at a singular matrix that is no minimum.
Vector barrier_point(const FieldModel& model, const Slope& slope, const Vector& from,
                     const Box& box, const Flags& free) {
  const Vector start = inner_point(model, from, box, free);
  const Vector away = start - from;
  double weight = 1 + std::abs(slope.gradient.dot(away)) + away.dot(slope.curvature * away);
  Vector point = start;
  Vector centred = start;
  try {
    for (int step = 0; step < kMostNewtonSteps && weight > kLeastBarrier; ++step) {
      stop_if_asked();
      Slope local{(slope.gradient + slope.curvature * (point - from)) / weight,
                  slope.curvature / weight};
      add_barriers(model, point, box, free, local);
      local = only_free(local, free);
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
  for (Index j = 0; j < centred.size(); ++j) {
    if (j < model.linear_count() && model.effect(model.owner(j)).outcomes > 1) continue;
    for (const double wall : {box.lower[j], box.upper[j]}) {
      if (std::abs(centred[j] - wall) < kAtWall * std::abs(start[j] - wall)) centred[j] = wall;
    }
  }
  return centred;
}

}  // namespace

Matrix invert_identified(const Matrix& information, const Flags& free) {
  const Index count = information.rows();
  Matrix inverse = Matrix::Zero(count, count);
  for (Index j = 0; j < count; ++j) {
    Vector direction = -inverse * information.col(j);
    direction[j] = 1;
    const double left = direction.dot(information.col(j));
    if (free[j] && left > 1e-10 * std::abs(information(j, j))) {
      inverse += direction * (direction.transpose() / left);
    }
  }
  return inverse;
}

Vector quadratic_minimum(const FieldModel& model, const Slope& slope, const Vector& from,
                         const Box& box, const Flags& free) {
  Vector point = newton_point(slope, from, box, free);
  if (!model.has_outcomes()) return point;
  const auto is_inside = [&](const Effect& effect) {
    return effect.outcomes == 1 || is_positive_definite(excess(effect, point, box));
  };
  const bool found = std::all_of(model.effects.begin(), model.effects.end(), is_inside) &&
                     is_positive_definite(only_free(slope, free).curvature);
  return found ? point : barrier_point(model, slope, from, box, free);
}

}  // namespace areawise
