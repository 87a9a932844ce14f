#include "field/search.h"

#include <deque>
#include <optional>
#include <stdexcept>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr int kMostSteps = 300;
constexpr int kMostHalvings = 12;
// A step may go this share of the way to a variance of zero or a correlation of one. After so many
// steps that were held back, the next may go all the way.
constexpr double kReach = 0.8;
constexpr int kPatience = 2;
// Below this gain the deviance is quadratic, and past gradients improve the curvature.
constexpr double kLocalGain = 2;
// Below this, steps are short enough for that even if they meet a wall.
constexpr double kSmallGain = 0.1;
// With a standard error above this, a correlation may have another maximum.
constexpr double kLooseError = 0.15;
// A search that rounding error stops within this of the minimum has found it.
constexpr double kNegligibleGain = 1e-5;

struct Box {
  Vector lower, upper;
};

Box parameter_box(const FieldModel& model, const Search& search) {
  const Index count = model.parameter_count();
  Box box{Vector::Constant(count, -kInfinity), Vector::Constant(count, kInfinity)};
  box.lower.head(model.variance_count()) = search.least;
  for (Index j = model.linear_count(); j < count; ++j) {
    box.lower[j] = model.effect(model.owner(j)).lowest;
    box.upper[j] = model.effect(model.owner(j)).highest;
  }
  return box;
}

Box trusted_box(const FieldModel& model, Box box, const Vector& at, const Eigen::VectorXi& held) {
  for (Index j = 0; j < at.size(); ++j) {
    if (held[j] >= kPatience) continue;
    const double least = j < model.linear_count() ? 0 : -1;
    box.lower[j] = std::max(box.lower[j], at[j] + kReach * (least - at[j]));
    if (least < 0) box.upper[j] = std::min(box.upper[j], at[j] + kReach * (1 - at[j]));
  }
  return box;
}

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

// The average information alone converges only linearly. BFGS updates make it fit the last steps.
class Secants {
 public:
  void add(const Vector& step, const Vector& change) {
    pairs_.emplace_back(step, change);
    if (static_cast<Index>(pairs_.size()) > step.size()) pairs_.pop_front();
  }

  void clear() { pairs_.clear(); }

  Slope improve(Slope slope) const {
    for (const auto& [step, change] : pairs_) {
      const Vector expected = slope.curvature * step;
      const double bend = step.dot(expected);
      if (!(bend > 0 && step.dot(change) > 0.05 * bend)) continue;
      slope.curvature += change * (change.transpose() / step.dot(change));
      slope.curvature -= expected * (expected.transpose() / bend);
    }
    return slope;
  }

 private:
  std::deque<std::pair<Vector, Vector>> pairs_;
};

double value_or_infinity(const Objective& objective, const Vector& parameters) {
  try {
    return objective.value(parameters);
  } catch (const std::domain_error&) {
    return kInfinity;  // a shorter step may still be regular
  }
}

// Moves `found` toward `target` if that is no worse, beyond rounding error. A step along a curved
// ridge falls off it, so before it is halved the `following` parameters may find their way back.
bool descend(const Objective& objective, Vector target, const Box& box, const Flags& following,
             double rounding, Minimum& found) {
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    Vector trial = target;
    double value = value_or_infinity(objective, trial);
    if (value > found.value + rounding && std::isfinite(value) && following.any()) {
      trial = newton_point(objective.slope(), trial, box, following);
      value = value_or_infinity(objective, trial);
    }
    if (value <= found.value + rounding) {
      found.parameters = trial;
      found.value = value;
      return true;
    }
    target = (target + found.parameters) / 2;
  }
  objective.value(found.parameters);
  return false;
}

bool is_doubtful(const FieldModel& model, const Minimum& found, const Search& search,
                 Effort effort) {
  const Flags meaningful = meaningful_parameters(model, found.parameters, search);
  const Array variances = 2 * invert_identified(found.curvature, meaningful).diagonal();
  const auto of_correlations = variances.tail(model.parameter_count() - model.linear_count());
  return !meaningful.all() ||
         (effort == Effort::kUsual && (of_correlations > kLooseError * kLooseError).any());
}

bool takes_correlation(const FieldModel& model, double correlation) {
  if (model.outcomes > 1) return correlation * static_cast<double>(model.outcomes - 1) > -1;
  return std::any_of(model.effects.begin(), model.effects.end(), [&](const Effect& effect) {
    return effect.is_correlated() && effect.lowest <= correlation;
  });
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

Flags meaningful_parameters(const FieldModel& model, const Vector& parameters,
                            const Search& search) {
  Flags meaningful = Flags::Constant(parameters.size(), true);
  for (Index j = model.linear_count(); j < parameters.size(); ++j) {
    meaningful[j] = parameters[model.owner(j)] > search.least[model.owner(j)];
  }
  return meaningful;
}

Minimum start_search(const Objective& objective, const Vector& start) {
  const double value = objective.value(start);
  if (!std::isfinite(value)) throw std::domain_error("the search for the variances cannot start");
  return {start, value, {}, 0};
}

Minimum minimise(const FieldModel& model, const Objective& objective, const Vector& start,
                 const Search& search) {
  const Box box = parameter_box(model, search);
  const double rounding = 1e-7 + 1e-10 * static_cast<double>(model.rows());
  Minimum found = start_search(objective, start);
  Slope slope = objective.slope();
  Eigen::VectorXi held = Eigen::VectorXi::Zero(start.size());
  Secants secants;
  double last_gain = kInfinity;
  bool was_at_wall = false;
  for (; found.steps < kMostSteps; ++found.steps) {
    const Vector from = found.parameters;
    const Box trusted = trusted_box(model, box, from, held);
    const Slope local = secants.improve(slope);
    const Vector target =
        model.outcomes > 1
            ? minimum_in_cone(local, from, search.least, search.typical)
            : newton_point(local, from, trusted, meaningful_parameters(model, from, search));
    const double gain = slope.gradient.dot(from - target);
    const Flags at_wall =
        (target.array() == trusted.lower.array() || target.array() == trusted.upper.array()) &&
        target.array() != from.array();
    held = at_wall.select(held.array() + 1, 0);
    found.curvature = slope.curvature;
    const bool stalled = gain < kNegligibleGain && gain >= last_gain && !was_at_wall;
    if (!at_wall.any() && (gain < search.tolerance || stalled)) return found;
    Flags following = Flags::Constant(from.size(), false);
    following.head(model.linear_count()) = gain < kLocalGain && model.linear_count() < from.size();
    last_gain = gain;
    if (!descend(objective, target, box, following, rounding, found)) break;
    if (found.parameters != target && gain > kSmallGain) held.setZero();
    const Slope next = objective.slope();
    secants.add(found.parameters - from, next.gradient - slope.gradient);
    if (gain > (at_wall.any() ? kSmallGain : kLocalGain)) secants.clear();
    slope = next;
    was_at_wall = at_wall.any();
  }
  if (last_gain < std::max(100 * kNegligibleGain, 10 * search.tolerance)) return found;
  throw std::domain_error("the search for the variances did not converge");
}

Vector starting_point(Field& field, double correlation, const Search& search) {
  const FieldModel& model = field.model();
  if (model.outcomes > 1) {
    const Vector sd = search.typical.cwiseSqrt();
    Vector start = pack_covariance(sd * (correlation * sd).transpose());
    start.head(model.outcomes) = search.typical;
    return start;
  }
  const Index effects = model.effect_count();
  const Box box = parameter_box(model, search);
  Vector start = Vector::Constant(model.parameter_count(), correlation);
  start = start.cwiseMax(box.lower).cwiseMin(box.upper);
  start.head(effects).setOnes();
  field.set_parameters(start);
  start.head(effects) = search.typical.cwiseQuotient(field.spreads());
  return start.cwiseMax(box.lower);
}

Minimum estimate_parameters(Field& field, const Sites& sites, bool restricted, const Vector& start,
                            const Search& search, Effort effort) {
  const FieldModel& model = field.model();
  const Objective objective{[&](const Vector& parameters) {
                              field.set_parameters(parameters);
                              field.condition(sites);
                              return field.deviance(restricted);
                            },
                            [&] { return field.slope(restricted); }};
  std::optional<Minimum> best;
  const auto search_from = [&](const Vector& from) {
    try {
      const Minimum found = minimise(model, objective, from, search);
      if (!best || found.value < best->value - kNegligibleGain) best = found;
    } catch (const std::domain_error&) {
      // Another start may do.
    }
  };
  search_from(start);
  if (!best || effort == Effort::kThorough || is_doubtful(model, *best, search, effort)) {
    for (const double correlation : {0.97, 0.0, -0.8}) {
      if (takes_correlation(model, correlation)) {
        search_from(starting_point(field, correlation, search));
      }
    }
    // Each effect in turn has all the variance.
    for (Index e = 0; e < model.effect_count() && model.effect_count() > 1; ++e) {
      Vector from = starting_point(field, 0.5, search);
      const double own = from[e];
      from.head(model.effect_count()) /= 100;
      from[e] = own * static_cast<double>(model.effect_count());
      search_from(from.cwiseMax(parameter_box(model, search).lower));
    }
  }
  if (!best) throw std::domain_error("the search for the variances did not converge");
  best->parameters =
      meaningful_parameters(model, best->parameters, search).select(best->parameters, 0);
  if (field.parameters() != best->parameters) best->value = objective.value(best->parameters);
  return *best;
}

}  // namespace areawise
