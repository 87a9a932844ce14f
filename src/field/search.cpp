#include "field/search.h"

#include <deque>
#include <functional>
#include <optional>
#include <stdexcept>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr int kMostSearchSteps = 300;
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

struct Objective {
  std::function<double(const Vector&)> value;
  std::function<Slope()> slope;  // where the value was last asked for
};

// From a value for each effect and outcome, with `other` in the places of the other parameters.
Vector at_variances(const FieldModel& model, const Vector& variances, double other) {
  Vector parameters = Vector::Constant(model.parameter_count(), other);
  for (const Effect& effect : model.effects) {
    parameters.segment(effect.first_parameter, effect.outcomes) =
        variances.segment(effect.first_variance, effect.outcomes);
  }
  return parameters;
}

Box parameter_box(const FieldModel& model, const Search& search) {
  const Index count = model.parameter_count();
  Box box{at_variances(model, search.least, -kInfinity), Vector::Constant(count, kInfinity),
          search.typical};
  for (Index j = model.linear_count(); j < count; ++j) {
    box.lower[j] = model.effect(model.owner(j)).lowest;
    box.upper[j] = model.effect(model.owner(j)).highest;
  }
  return box;
}

Box trusted_box(const FieldModel& model, Box box, const Vector& at, const Eigen::VectorXi& held) {
  for (Index j = 0; j < at.size(); ++j) {
    const bool in_matrix = j < model.linear_count() && model.effect(model.owner(j)).outcomes > 1;
    if (in_matrix || held[j] >= kPatience) continue;
    const double least = j < model.linear_count() ? 0 : -1;
    box.lower[j] = std::max(box.lower[j], at[j] + kReach * (least - at[j]));
    if (least < 0) box.upper[j] = std::min(box.upper[j], at[j] + kReach * (1 - at[j]));
  }
  return box;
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
bool descend(const FieldModel& model, const Objective& objective, Vector target, const Box& box,
             const Flags& following, double rounding, Minimum& found) {
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    Vector trial = target;
    double value = value_or_infinity(objective, trial);
    if (value > found.value + rounding && std::isfinite(value) && following.any()) {
      trial = quadratic_minimum(model, objective.slope(), trial, box, following);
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
  const Flags free = free_parameters(model, found.parameters, search);
  const Array variances = 2 * invert_identified(found.curvature, free).diagonal();
  const auto of_correlations = variances.tail(model.parameter_count() - model.linear_count());
  return (free != search.estimated()).any() ||
         (effort == Effort::kUsual && (of_correlations > kLooseError * kLooseError).any());
}

bool takes_correlation(const FieldModel& model, double correlation) {
  return std::any_of(model.effects.begin(), model.effects.end(), [&](const Effect& effect) {
    return (effect.outcomes > 1 && correlation * (effect.outcomes - 1) > -1) ||
           (effect.is_correlated() && effect.lowest <= correlation);
  });
}

// The parameters with these variances, unless they are fixed, and this correlation everywhere.
Vector with_variances(const FieldModel& model, const Vector& variances, double correlation,
                      const Search& search) {
  const Box box = parameter_box(model, search);
  const Vector least = 2 * search.least;
  Vector point = at_variances(model, variances.cwiseMax(least), correlation);
  point = search.estimated().select(point.cwiseMax(box.lower).cwiseMin(box.upper), search.fixed);
  for (const Effect& effect : model.effects) {
    if (effect.outcomes == 1) continue;
    const Index first = effect.first_parameter;
    const Vector sd = (point - box.lower).segment(first, effect.outcomes).cwiseSqrt();
    const double allowed = std::max(correlation, -0.8 / (effect.outcomes - 1));
    const Index pairs = effect.covariance_count() - effect.outcomes;
    point.segment(first + effect.outcomes, pairs) =
        pack_covariance(sd * (allowed * sd).transpose()).tail(pairs);
  }
  return point;
}

// The variances that give the effects their typical spreads.
Vector typical_variances(Field& field, double correlation, const Search& search) {
  const FieldModel& model = field.model();
  const Box box = parameter_box(model, search);
  Vector units = at_variances(model, Vector::Ones(model.variance_count()), 0);
  for (Index j = model.linear_count(); j < units.size(); ++j) {
    units[j] = std::clamp(correlation, box.lower[j], std::max(box.lower[j], box.upper[j]));
  }
  field.set_parameters(units);
  return search.typical.cwiseQuotient(field.spreads());
}

// The objective was last asked for at the result. Throws std::domain_error if there is none.
Minimum minimise(const FieldModel& model, const Objective& objective, const Vector& start,
                 const Search& search) {
  const Box box = parameter_box(model, search);
  const double rounding = 1e-7 + 1e-10 * static_cast<double>(model.rows());
  Minimum found{start, objective.value(start), {}, 0};
  if (!std::isfinite(found.value)) throw std::domain_error("the search cannot start");
  Slope slope = objective.slope();
  Eigen::VectorXi held = Eigen::VectorXi::Zero(start.size());
  Secants secants;
  double last_gain = kInfinity;
  bool was_at_wall = false;
  for (; found.steps < kMostSearchSteps; ++found.steps) {
    const Vector from = found.parameters;
    const Box trusted = trusted_box(model, box, from, held);
    const Slope local = secants.improve(slope);
    const Vector target =
        quadratic_minimum(model, local, from, trusted, free_parameters(model, from, search));
    const double gain = slope.gradient.dot(from - target);
    const Flags at_wall =
        (target.array() == trusted.lower.array() || target.array() == trusted.upper.array()) &&
        target.array() != from.array();
    held = at_wall.select(held.array() + 1, 0);
    found.curvature = slope.curvature;
    const bool stalled = gain < kNegligibleGain && gain >= last_gain && !was_at_wall;
    if (!at_wall.any() && (gain < search.tolerance || stalled)) return found;
    Flags following = search.estimated();
    if (gain >= kLocalGain || model.linear_count() == from.size()) following = false;
    following.tail(from.size() - model.linear_count()) = false;
    last_gain = gain;
    if (!descend(model, objective, target, box, following, rounding, found)) break;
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

}  // namespace

Flags free_parameters(const FieldModel& model, const Vector& parameters, const Search& search) {
  Flags free = search.estimated();
  for (const Effect& effect : model.effects) {
    if (!effect.is_correlated()) continue;
    // The search among several outcomes ends just inside its boundary.
    const Array least = (effect.outcomes > 1 ? 2 : 1) *
                        search.least.segment(effect.first_variance, effect.outcomes);
    if ((parameters.segment(effect.first_parameter, effect.outcomes).array() <= least).all()) {
      free[effect.correlation_index] = false;
    }
  }
  return free;
}

Vector starting_point(Field& field, double correlation, const Search& search) {
  const Vector variances = typical_variances(field, correlation, search);
  return with_variances(field.model(), variances, correlation, search);
}

Minimum estimate_parameters(Field& field, const Sites& sites, bool restricted, const Vector& start,
                            const Search& search, Effort effort) {
  const FieldModel& model = field.model();
  const Objective objective{
      [&](const Vector& parameters) {
        field.set_parameters(parameters);
        field.condition(sites);
        return field.deviance(restricted) + search.adjustment.penalty(model, parameters);
      },
      [&] {
        return search.adjustment.add_penalty(field.slope(restricted), model, field.parameters());
      }};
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
      const Effect& effect = model.effect(e);
      Vector variances = typical_variances(field, 0.5, search) / 100;
      variances.segment(effect.first_variance, effect.outcomes) *=
          100 * static_cast<double>(model.effect_count());
      search_from(with_variances(model, variances, 0.5, search));
    }
  }
  if (!best) throw std::domain_error("the search for the variances did not converge");
  const Flags idle = free_parameters(model, best->parameters, search) != search.estimated();
  best->parameters = idle.select(0, best->parameters);
  if (field.parameters() != best->parameters) best->value = objective.value(best->parameters);
  return *best;
}

}  // namespace areawise
