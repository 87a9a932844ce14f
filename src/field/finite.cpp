#include "field/finite.h"

#include <utility>

#include "field/tilted_count.h"
#include "support/normal.h"
#include "support/roots.h"

namespace areawise {
namespace {

// Of a normal that says nothing beside a count.
constexpr double kVague = 1e10;
// Counts are not told apart within this share of their standard deviation.
constexpr double kResolution = 1e-4;
constexpr int kMostWidenings = 60;

// The mean of f(z) for a standard normal z.
template <typename Function>
double normal_average(Function f) {
  constexpr double kStep = 0.75;
  constexpr int kSteps = 6;
  double sum = 0;
  double mass = 0;
  for (int k = -kSteps; k <= kSteps; ++k) {
    const double weight = normal_density(k * kStep);
    sum += weight * f(k * kStep);
    mass += weight;
  }
  return sum / mass;
}

}  // namespace

FiniteCount::FiniteCount(Sampling sampling, double units, Vector links, double reach)
    : sampling_(sampling),
      units_(units),
      links_(std::move(links)),
      reach_(reach),
      step_(2 * reach / static_cast<double>(links_.size() - 1)) {
  if (!links_.allFinite()) throw std::domain_error("a rate has no quantiles");
}

double FiniteCount::link_at(double score) const {
  const double place = (score + reach_) / step_;
  const Index k = std::clamp<Index>(static_cast<Index>(place), 0, links_.size() - 2);
  return links_[k] + (place - static_cast<double>(k)) * (links_[k + 1] - links_[k]);
}

double FiniteCount::score_of(double link) const {
  const double* const first = links_.data();
  const Index k = std::upper_bound(first + 1, first + links_.size() - 1, link) - first - 1;
  const double share = (link - links_[k]) / std::max(links_[k + 1] - links_[k], 1e-300);
  return (static_cast<double>(k) + share) * step_ - reach_;
}

double FiniteCount::expected(double score) const {
  const double odds = std::exp(std::min(link_at(score), 100.0));
  return units_ * (sampling_ == Sampling::kBinomial ? odds / (1 + odds) : odds);
}

// At most `count` events occur exactly when the rate lies below a beta or gamma variable. The
// narrower of the two is integrated, so that the other's distribution function is smooth on it.
double FiniteCount::cdf(double count) const {
  const bool binomial = sampling_ == Sampling::kBinomial;
  if (!(count >= 0)) return 0;
  if (units_ == 0 || std::isinf(count) || (binomial && count >= units_)) return 1;
  const double events = count + 1;
  const double others = binomial ? units_ - count : units_;
  const double size = binomial ? units_ + 1 : units_;
  const TiltedCount bound({sampling_, size, events / size, 0}, {std::log(events / others), kVague});
  const double variance = 1 / events + (binomial ? 1 / others : 0);
  if (4 * variance < square(link_at(1) - link_at(-1))) {
    return normal_average([&](double z) { return normal_cdf(score_of(bound.at(z))); });
  }
  return normal_average([&](double z) { return 1 - bound.probability(link_at(z)).below; });
}

double FiniteCount::quantile(double p) const {
  if (!(p > 0 && p < 1)) throw std::domain_error("a probability is not inside (0, 1)");
  double most = kInfinity;
  if (sampling_ == Sampling::kBinomial) most = units_;
  const double middle = expected(0);
  const double noise = middle * (1 - middle / std::max(most, 1.0));
  const double sd = std::sqrt(square(expected(1) - expected(-1)) / 4 + noise);
  const double z = normal_quantile(p);
  const double moved = std::sqrt(square(expected(z) - middle) + z * z * noise);
  const auto excess = [&](double count) { return cdf(count) - p; };
  const auto point = [&](double count) {
    count = std::clamp(std::round(count), 0.0, most);
    return Point{count, excess(count)};
  };
  Point near = point(middle + std::copysign(moved, z));
  Point far = near;
  double step = std::copysign(std::max(sd / 8, 1.0), near.y < 0 ? 1 : -1);
  for (int i = 0; i < kMostWidenings && (far.y < 0) == (near.y < 0); ++i, step *= 2) {
    if (far.x == 0 && far.y >= 0) return 0;
    near = far;
    far = point(near.x + step);
  }
  if (std::abs(far.x - near.x) <= 1) return std::max(far.x, near.x);
  const double nearest = std::round(find_root(excess, near, far, std::max(0.2, kResolution * sd)));
  return nearest + (excess(nearest) < 0 ? 1 : 0);
}

}  // namespace areawise
