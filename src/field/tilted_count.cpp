#include "field/tilted_count.h"

#include <algorithm>
#include <cmath>

#include "support/normal.h"

namespace areawise {
namespace {

constexpr int kMostModeSteps = 100;
// The trapezoid rule's step in standard deviations, and the fall in log density at which it ends.
// A rate's variance reaches further into the tail than its logarithm's.
constexpr double kCountStep = 0.7;
constexpr double kLinkDepth = 16;
constexpr double kRateDepth = 30;
// Closer to the mode than this many standard deviations, r* is lost to rounding.
constexpr double kNearMode = 0.02;

}  // namespace

TiltedCount::Height TiltedCount::height(double x) const {
  const double odds = std::exp(binomial_ ? -std::abs(x) : x);
  const double cumulant = binomial_ ? std::max(x, 0.0) + std::log1p(odds) : odds;
  const double gap = x - normal_.mean;
  return {count_.size * (count_.y * x - cumulant) - gap * gap / (2 * normal_.variance),
          binomial_ ? (x > 0 ? 1 : odds) / (1 + odds) : odds};
}

double TiltedCount::gradient(double x, double rate) const {
  return count_.size * (count_.y - rate) - (x - normal_.mean) / normal_.variance;
}

// Newton's method, in steps of bounded length.
TiltedCount::TiltedCount(Likelihood count, Moments normal)
    : count_(count),
      binomial_(count.sampling == Sampling::kBinomial),
      normal_(normal),
      mode_(normal.mean),
      sd_(std::sqrt(normal.variance)) {
  double longest = 2;
  double last = 0;
  for (int i = 0; i < kMostModeSteps && count.size > 0; ++i) {
    const Height here = height(mode_);
    const double share = binomial_ ? here.rate : 0;
    const double information = count.size * here.rate * (1 - share);
    const double variance = 1 / (information + 1 / normal.variance);
    const double step = variance * gradient(mode_, here.rate);
    sd_ = std::sqrt(variance);
    top_ = here.log_density;
    bend_ = information * variance * variance;
    lean_ = information * (1 - 2 * share) * variance * sd_;
    if (std::abs(step) < 1e-7 * sd_) break;
    if (step * last < 0) longest /= 2;
    last = std::clamp(step, -longest, longest);
    mode_ += last;
  }
}

template <typename Function>
Integral TiltedCount::integrate(Function f, double depth) const {
  // The likelihood itself bends within about one unit of the link.
  const double step = kCountStep * std::min(sd_, 1.0);
  const double origin = f(mode_);
  double mass = 1;
  double first = 0;
  double second = 0;
  for (const double direction : {-step, step}) {
    double fall = 0;
    for (int k = 1; fall < depth && k < 10 * kMostModeSteps; ++k) {
      const double x = mode_ + k * direction;
      fall = top_ - height(x).log_density;
      const double density = std::exp(-fall);
      const double change = f(x) - origin;
      mass += density;
      first += density * change;
      second += density * change * change;
    }
  }
  const double shift = first / mass;
  return {top_ + std::log(mass * step) - (kLogTwoPi + std::log(normal_.variance)) / 2,
          {origin + shift, second / mass - shift * shift}};
}

Integral TiltedCount::integrate() const {
  return integrate([](double x) { return x; }, kLinkDepth);
}

Moments TiltedCount::moments(const Scale& scale) const {
  if (count_.size == 0) return scale.moments(normal_);
  return integrate([&](double x) { return scale.inverse(x); }, kRateDepth).moments;
}

TiltedCount::Score TiltedCount::score_and_slope(double x) const {
  const double t = (x - mode_) / sd_;
  if (std::abs(t) < kNearMode) return {t + lean_ * (t * t / 6 + 1.0 / 3), 1 / sd_};
  const Height here = height(x);
  const double root = std::copysign(std::sqrt(2 * (top_ - here.log_density)), t);
  const double slope = -gradient(x, here.rate) / root;
  return {std::isfinite(root) ? root + std::log(slope * sd_) / root : root, slope};
}

TiltedCount::Score TiltedCount::score(double value) const {
  if (sd_ == 0 || std::isinf(value)) return {value >= mode_ ? kInfinity : -kInfinity, 0};
  return count_.size == 0 ? Score{(value - mode_) / sd_, 1 / sd_} : score_and_slope(value);
}

Probability TiltedCount::probability(double value) const {
  const Score here = score(value);
  return {summed_normal_cdf(here.value),
          std::isfinite(here.value) ? normal_density(here.value) * here.slope : 0};
}

double TiltedCount::expansion(double score) const {
  const double root = score - lean_ / 3;
  return mode_ + sd_ * root * std::clamp(1 - lean_ * root / 6, 0.5, 2.0);
}

double TiltedCount::near(double score) const { return bend_ < 0.02 ? expansion(score) : at(score); }

double TiltedCount::at(double score) const {
  if (count_.size == 0) return mode_ + sd_ * score;
  double x = expansion(score);
  for (int i = 0; i < kMostModeSteps; ++i) {
    const Score here = score_and_slope(x);
    x -= (here.value - score) / here.slope;
    // The step just taken leaves a small part of this.
    if (std::abs(here.value - score) < 3e-3) break;
  }
  return x;
}

}  // namespace areawise
