#include "unit/binary.h"

#include <cmath>

#include "support/constants.h"
#include "support/elementary.h"
#include "support/roots.h"

namespace areawise::unit {
namespace {

// The slopes divide by it. Its square is too small to matter.
constexpr double kLeastSd = 1e-3;
constexpr double kFurthestLogit = 300;

double hermite_polynomial(Index degree, double z) {
  double last = 0;
  double value = 1;
  for (Index k = 0; k < degree; ++k) {
    const double next = z * value - static_cast<double>(k) * last;
    last = value;
    value = next;
  }
  return value;
}

double bounded_exp(double logit) {
  return std::exp(std::clamp(logit, -kFurthestLogit, kFurthestLogit));
}

struct Mode {
  double effect, curvature;
};

// Newton's method, within a bracket. The rule needs its centre only to a small part of an SD.
template <typename Slopes>
Mode find_mode(Slopes slopes, double sd, double start) {
  constexpr int kMostSteps = 100;
  double low = -kInfinity;
  double high = kInfinity;
  Mode mode{start, 1};
  for (int i = 0; i < kMostSteps; ++i) {
    const Curve curve = slopes(mode.effect);
    mode.curvature = std::max(curve.information, 0.0) + 1 / (sd * sd);
    const double step = (curve.slope - mode.effect / (sd * sd)) / mode.curvature;
    (step > 0 ? low : high) = mode.effect;
    if (!(std::abs(step) > 0.02 / std::sqrt(std::max(mode.curvature, 1.0)))) {
      return {mode.effect + step, mode.curvature};
    }
    const double reach = 2.0 + i;
    mode.effect += std::clamp(step, -reach, reach);
    if (mode.effect <= low || mode.effect >= high) mode.effect = (low + high) / 2;
  }
  return mode;
}

// `values` gives the log-likelihood at several effects.
template <typename Values>
Integral integrate(Values values, Mode mode, double sd, const HermiteRule& rule) {
  Integral found;
  found.points = rule.scores.size();
  const double width = 1 / std::sqrt(mode.curvature);
  Eigen::Map<Array> effects(found.effects.data(), found.points);
  Eigen::Map<Array> weights(found.probabilities.data(), found.points);
  effects = mode.effect + width * rule.scores;
  values(effects.data(), found.points, weights.data());
  weights += (rule.scores.square() - (effects / sd).square()) / 2;
  const double top = weights.maxCoeff();
  weights -= top;
  exp_in_place(weights.data(), found.points);
  weights *= rule.weights;
  const double total = weights.sum();
  weights /= total;
  found.mean = (weights * effects).sum();
  const double variance = std::max((weights * (effects - found.mean).square()).sum(), 1e-100);
  found.sd = std::sqrt(variance);
  found.skewness = (weights * (effects - found.mean).cube()).sum() / (variance * found.sd);
  // A shift of the logits is a shift of the effect's prior, and so its moments give the slopes.
  found.curve = {top + std::log(total * width / sd), found.mean / (sd * sd),
                 std::max(1 - variance / (sd * sd), 0.0) / (sd * sd)};
  return found;
}

}  // namespace

HermiteRule::HermiteRule(Index points) : scores(points), weights(points) {
  const auto polynomial = [points](double z) { return hermite_polynomial(points, z); };
  const auto at = [&](int step) {
    const double z = 0.2 * step + 0.01;
    return Point{z, polynomial(z)};
  };
  Index found = 0;
  for (int step = -40; found < points; ++step) {
    if ((at(step).y > 0) == (at(step + 1).y > 0)) continue;
    scores(found) = find_root(polynomial, at(step), at(step + 1), 1e-15);
    weights(found) = 1 / square(hermite_polynomial(points - 1, scores(found)));
    ++found;
  }
  weights /= weights.sum();
}

// An area's integral over its clusters is nearly normal, and each of its points is costly.
AreaLikelihood::AreaLikelihood(const BinarySample& sample)
    : sample_(sample), area_rule_(sample.has_clusters ? 5 : 9), cluster_rule_(9) {}

Curve AreaLikelihood::record_slopes(Index cluster, double shift) const {
  const double factor = bounded_exp(shift);
  Curve curve;
  for (Index i = sample_.cluster_starts[cluster]; i < sample_.cluster_starts[cluster + 1]; ++i) {
    const double odds = odds_(i - first_row_) * factor;
    const double against = 1 / (1 + odds);
    const double expected = sample_.trials(i) * odds * against;
    curve.slope += sample_.successes(i) - expected;
    curve.information += expected * against;
  }
  return curve;
}

void AreaLikelihood::record_values(Index cluster, const double* shifts, Index count,
                                   double* values) {
  const Index first = sample_.cluster_starts[cluster];
  const Index rows = sample_.cluster_starts[cluster + 1] - first;
  const auto successes = sample_.successes.segment(first, rows).array();
  const double linear = (successes * logits_.segment(first - first_row_, rows)).sum();
  const double total = successes.sum();
  for (Index k = 0; k < count; ++k) {
    values[k] = std::clamp(shifts[k], -kFurthestLogit, kFurthestLogit);
  }
  exp_in_place(values, count);
  buffer_.resize(std::max(buffer_.size(), static_cast<std::size_t>(rows * count)));
  Eigen::Map<Eigen::ArrayXXd> logs(buffer_.data(), rows, count);
  for (Index k = 0; k < count; ++k) {
    logs.col(k) = 1 + values[k] * odds_.segment(first - first_row_, rows);
  }
  log_in_place(logs.data(), logs.size());
  for (Index k = 0; k < count; ++k) {
    values[k] = linear + total * shifts[k] -
                (logs.col(k) * sample_.trials.segment(first, rows).array()).sum();
  }
}

Integral AreaLikelihood::integrate_records(Index cluster, double shift, double sd,
                                           const HermiteRule& rule) {
  double& start = modes_(cluster - sample_.area_starts[area_]);
  const Mode mode =
      find_mode([&](double effect) { return record_slopes(cluster, shift + effect); }, sd, start);
  start = mode.effect;
  const auto values = [&](const double* effects, Index count, double* found) {
    std::array<double, HermiteRule::kMostPoints> shifts{};
    for (Index k = 0; k < count; ++k) shifts[k] = shift + effects[k];
    record_values(cluster, shifts.data(), count, found);
  };
  return integrate(values, mode, sd, rule);
}

Integral AreaLikelihood::integrate_cluster(Index cluster, double area_effect) {
  return integrate_records(cluster, area_effect, sds_.cluster, cluster_rule_);
}

// With each cluster's effect at its mode, there is no value, but the slopes come cheaply.
Curve AreaLikelihood::cluster_sums(double area_effect, bool at_modes) {
  const double precision = 1 / square(sds_.cluster);
  Curve sum;
  for (Index c = sample_.area_starts[area_]; c < sample_.area_starts[area_ + 1]; ++c) {
    Curve own;
    if (at_modes) {
      double& start = modes_(c - sample_.area_starts[area_]);
      const Mode mode =
          find_mode([&](double effect) { return record_slopes(c, area_effect + effect); },
                    sds_.cluster, start);
      start = mode.effect;
      own = {0, mode.effect * precision, precision * (1 - precision / mode.curvature)};
    } else {
      own = integrate_cluster(c, area_effect).curve;
    }
    const double weight = sample_.cluster_weights(c);
    sum = {sum.value + weight * own.value, sum.slope + weight * own.slope,
           sum.information + weight * own.information};
  }
  return sum;
}

void AreaLikelihood::take_up(Index area, const Eigen::Ref<const Vector>& coefficients) {
  area_ = area;
  first_row_ = sample_.cluster_starts[sample_.area_starts[area]];
  const Index rows = sample_.cluster_starts[sample_.area_starts[area + 1]] - first_row_;
  logits_ = sample_.offset.segment(first_row_, rows).array();
  for (Index j = 0; j < sample_.x.cols(); ++j) {
    logits_ += coefficients(j) * sample_.x.col(j).segment(first_row_, rows).array();
  }
  for (const std::vector<int>& levels : sample_.levels) {
    for (Index i = 0; i < rows; ++i) logits_(i) += coefficients(levels[first_row_ + i]);
  }
  odds_ = logits_ = logits_.max(-kFurthestLogit).min(kFurthestLogit);
  exp_in_place(odds_.data(), rows);
}

Integral AreaLikelihood::integrate_area(Index area, const Eigen::Ref<const Vector>& coefficients,
                                        EffectSds sds) {
  take_up(area, coefficients);
  sds_ = {std::max(sds.area, kLeastSd), std::max(sds.cluster, kLeastSd)};
  const Index first_cluster = sample_.area_starts[area];
  modes_.setZero(sample_.area_starts[area + 1] - first_cluster);
  if (!sample_.has_clusters) return integrate_records(first_cluster, 0, sds_.area, area_rule_);
  Mode mode{0, 1};
  for (const bool at_modes : {true, false}) {
    mode = find_mode([&](double effect) { return cluster_sums(effect, at_modes); }, sds_.area,
                     mode.effect);
  }
  const auto values = [&](const double* effects, Index count, double* found) {
    for (Index k = 0; k < count; ++k) found[k] = cluster_sums(effects[k], false).value;
  };
  return integrate(values, mode, sds_.area, area_rule_);
}

void AreaLikelihood::add_slopes(const Integral& area, BinarySlopes& slopes) {
  slopes.areas(area_) = area.curve.information;
  const auto add_rows = [&](Index cluster, double shift, double probability) {
    const double factor = bounded_exp(shift);
    for (Index i = sample_.cluster_starts[cluster]; i < sample_.cluster_starts[cluster + 1]; ++i) {
      const double odds = odds_(i - first_row_) * factor;
      const double expected = sample_.trials(i) * odds / (1 + odds);
      slopes.residuals(i) += probability * (sample_.successes(i) - expected);
      slopes.information(i) += probability * expected / (1 + odds);
    }
  };
  for (Index k = 0; k < area.points; ++k) {
    for (Index c = sample_.area_starts[area_]; c < sample_.area_starts[area_ + 1]; ++c) {
      if (!sample_.has_clusters) {
        add_rows(c, area.effects[k], area.probabilities[k]);
        continue;
      }
      const Integral own = integrate_cluster(c, area.effects[k]);
      slopes.clusters(c) += area.probabilities[k] * own.curve.information;
      for (Index j = 0; j < own.points; ++j) {
        add_rows(c, area.effects[k] + own.effects[j], area.probabilities[k] * own.probabilities[j]);
      }
    }
  }
}

}  // namespace areawise::unit
