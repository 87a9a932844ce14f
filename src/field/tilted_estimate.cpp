#include "field/tilted_estimate.h"

#include "support/normal.h"

namespace areawise {
namespace {

// The trapezoid rule's step, and its reach in standard deviations of the normal.
constexpr double kEstimateStep = 0.55;
constexpr double kEstimateReach = 5;
constexpr double kTableStep = 0.3;
constexpr double kTableReach = 6;
constexpr double kMostKnots = 4000;
// A link bends within this distance.
constexpr double kLinkWidth = 0.5;
// Beyond this, sinh is half of exp.
constexpr double kExponential = 40;

// asinh(ratio sinh(u)), which runs at `ratio` times the pace of u near 0, and at its pace far out.
double stretch(double u, double ratio) {
  if (ratio == 1) return u;
  if (std::abs(u) > kExponential) return std::copysign(std::abs(u) + std::log(ratio), u);
  return std::asinh(ratio * std::sinh(u));
}

// The integral of exp(slope t) from 0 to t.
double exponential_mass(double slope, double t) {
  return std::abs(slope) < 1e-8 ? t : std::expm1(slope * t) / slope;
}

}  // namespace

TiltedEstimate::TiltedEstimate(Likelihood likelihood, Moments normal)
    : likelihood_(likelihood), normal_(normal) {
  const double y = likelihood.y;
  const double scale = 1 / std::sqrt(likelihood.size);
  if (likelihood.sampling == Sampling::kIdentity) {
    peak_ = y;
    width_ = scale;
    return;
  }
  if (likelihood.sampling == Sampling::kLogKnownCv) {
    const double ratio = (1 + std::copysign(std::sqrt(1 + 4 * scale * scale), y)) / 2;
    peak_ = std::log(y / ratio);
    width_ = scale / std::hypot(ratio, scale);
  } else if (likelihood.sampling == Sampling::kLog) {
    peak_ = std::log(std::max(y, scale / 2));
    width_ = scale / std::max(y, scale / 2);
  } else {
    const double margin = std::min(scale / 2, 0.25);
    const double rate = std::min(std::max(y, margin), 1 - margin);
    peak_ = std::log(rate / (1 - rate));
    width_ = scale / (rate * (1 - rate));
  }
  width_ = std::min(width_, kLinkWidth);
}

double TiltedEstimate::log_likelihood(double x) const {
  const Sampling sampling = likelihood_.sampling;
  double error = likelihood_.y;
  if (sampling == Sampling::kLogKnownCv) {
    error = error * std::exp(-x) - 1;
  } else if (sampling == Sampling::kLogit) {
    error -= 1 / (1 + std::exp(-x));
  } else {
    error -= sampling == Sampling::kLog ? std::exp(x) : x;
  }
  const double squared = std::min(likelihood_.size * error * error, 1e100);
  const double df = likelihood_.df;
  const double fall = std::isinf(df) ? squared : (df + 1) * std::log1p(squared / df);
  return -fall / 2 - (sampling == Sampling::kLogKnownCv ? x : 0);
}

// The knots are closest at the likelihood's peak. They go toward it from the normal's mean only as
// far as its height could make up for the normal's fall.
std::vector<TiltedEstimate::Knot> TiltedEstimate::grid(double step, double reach) const {
  const double sd = std::sqrt(normal_.variance);
  const double ratio = std::clamp(width_ / sd, 1e-8, 1.0);
  const double top = likelihood_.sampling == Sampling::kLogKnownCv ? log_likelihood(peak_) : 0;
  const double pulled = std::sqrt(reach * reach + 2 * (top - log_likelihood(normal_.mean)));
  const double centre = (normal_.mean - peak_) / sd;
  const double lowest = std::max(centre - pulled, std::min(centre, 0.0) - reach);
  const double highest = std::min(centre + pulled, std::max(centre, 0.0) + reach);
  const double from = stretch(lowest, 1 / ratio);
  const double to = stretch(highest, 1 / ratio);
  if (!std::isfinite(to - from)) throw std::domain_error("a direct estimate has no likelihood");
  step = std::max(step, (to - from) / kMostKnots);
  const double first = step * std::floor(from / step);
  const int count = static_cast<int>(std::clamp((to - first) / step, 0.0, kMostKnots + 1)) + 2;
  std::vector<Knot> knots;
  knots.reserve(static_cast<std::size_t>(count));
  for (int k = 0; k < count; ++k) {
    const double u = first + k * step;
    double score = u;
    double pace = 1;
    if (std::abs(u) > kExponential) {
      score = stretch(u, ratio);
    } else if (ratio < 1) {
      const double power = std::exp(std::abs(u));
      const double sine = ratio * (power - 1 / power) / 2;
      const double cosine = std::sqrt(1 + sine * sine);
      score = std::copysign(std::log(sine + cosine), u);
      pace = ratio * (power + 1 / power) / (2 * cosine);
    }
    const double x = peak_ + sd * score;
    knots.push_back({x, log_likelihood(x) - square(score - centre) / 2, step * pace});
  }
  return knots;
}

template <typename Function>
Integral TiltedEstimate::integrate(Function f, double reach) const {
  const std::vector<Knot> knots = grid(kEstimateStep, reach);
  const Knot& top = *std::max_element(knots.begin(), knots.end(), [](const Knot& a, const Knot& b) {
    return a.log_density < b.log_density;
  });
  const double origin = f(top.x);
  double mass = 0;
  double first = 0;
  double second = 0;
  for (const Knot& knot : knots) {
    const double weight = knot.amount * std::exp(knot.log_density - top.log_density);
    const double change = weight > 0 ? f(knot.x) - origin : 0;
    mass += weight;
    first += weight * change;
    second += weight * change * change;
  }
  const double shift = first / mass;
  return {top.log_density + std::log(mass) - kLogTwoPi / 2,
          {origin + shift, std::max(second / mass - shift * shift, 1e-16 * normal_.variance)}};
}

Integral TiltedEstimate::integrate() const {
  return integrate([](double x) { return x; }, kEstimateReach);
}

// On a log scale, the variance reaches further by twice the standard deviation.
Moments TiltedEstimate::moments(const Scale& scale) const {
  const double further =
      scale.unchanged ? 0 : std::min(2 * std::sqrt(normal_.variance), kEstimateReach);
  return integrate([&](double x) { return scale.inverse(x); }, kTableReach + further).moments;
}

// Each cell's mass takes the log density as linear, with a correction for its curvature.
const std::vector<TiltedEstimate::Knot>& TiltedEstimate::table() const {
  if (!table_.empty()) return table_;
  table_ = grid(kTableStep, kTableReach);
  double top = -kInfinity;
  for (const Knot& knot : table_) top = std::max(top, knot.log_density);
  for (Knot& knot : table_) knot.log_density = std::max(knot.log_density - top, -200.0);
  const auto slope = [&](std::size_t k) {
    return (table_[k + 1].log_density - table_[k].log_density) / (table_[k + 1].x - table_[k].x);
  };
  table_[0].amount = 0;
  for (std::size_t k = 0; k + 1 < table_.size(); ++k) {
    const double width = table_[k + 1].x - table_[k].x;
    const bool inner = k > 0 && k + 2 < table_.size();
    const double bend = inner ? (slope(k + 1) - slope(k - 1)) * width / 2 : 0;
    table_[k + 1].amount =
        table_[k].amount + width * exponential_mass(slope(k) * width, 1) *
                               std::exp(table_[k].log_density - std::clamp(bend, -1.0, 1.0) / 12);
  }
  const double total = table_.back().amount;
  for (Knot& knot : table_) knot.amount /= total;
  return table_;
}

Probability TiltedEstimate::probability(double value) const {
  const std::vector<Knot>& knots = table();
  const auto above = std::partition_point(knots.begin(), knots.end(),
                                          [&](const Knot& knot) { return knot.x <= value; });
  if (above == knots.begin() || above == knots.end()) return {above == knots.end() ? 1.0 : 0, 0};
  const Knot& below = *(above - 1);
  const double width = above->x - below.x;
  const double rise = above->log_density - below.log_density;
  const double share = (value - below.x) / width;
  const double unit = (above->amount - below.amount) / exponential_mass(rise, 1);
  return {below.amount + unit * exponential_mass(rise, share),
          unit * std::exp(rise * share) / width};
}

double TiltedEstimate::at(double score) const {
  const std::vector<Knot>& knots = table();
  const double p = normal_cdf(score);
  const auto above = std::partition_point(knots.begin() + 1, knots.end() - 1,
                                          [&](const Knot& knot) { return knot.amount < p; });
  const Knot& below = *(above - 1);
  const double rise = above->log_density - below.log_density;
  const double part = (p - below.amount) / std::max(above->amount - below.amount, 1e-300);
  const double share = std::abs(rise) < 1e-8 ? part : std::log1p(part * std::expm1(rise)) / rise;
  return below.x + std::clamp(share, 0.0, 1.0) * (above->x - below.x);
}

}  // namespace areawise
