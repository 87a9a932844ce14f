#include "field/counts.h"

#include <stdexcept>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr int kMostSweeps = 200;
// The trapezoid rule's step in standard deviations, and the fall in log density at which it ends.
constexpr double kStep = 0.7;
constexpr double kDepth = 16;
// A site says at least this share of what the other rows do, so that its estimate stays finite.
constexpr double kLeastSite = 1e-9;

double cumulant(bool binomial, double eta) {
  return binomial ? std::max(eta, 0.0) + std::log1p(std::exp(-std::abs(eta))) : std::exp(eta);
}

// The mode of the product and the reciprocal of its curvature, by Newton steps of bounded length.
Moments peak(const Counts& counts, Index row, Moments normal) {
  const double size = counts.size[row];
  Moments found = normal;
  double longest = 2;
  double last = 0;
  for (int i = 0; i < 100; ++i) {
    const double eta = found.mean + counts.offset[row];
    const double rate = counts.binomial ? 1 / (1 + std::exp(-eta)) : std::exp(eta);
    found.variance = 1 / (size * rate * (counts.binomial ? 1 - rate : 1) + 1 / normal.variance);
    const double step = found.variance * (size * (counts.fraction[row] - rate) -
                                          (found.mean - normal.mean) / normal.variance);
    if (step * last < 0) longest /= 2;
    last = std::clamp(step, -longest, longest);
    found.mean += last;
    if (step * step < 1e-3 * found.variance) break;
  }
  return found;
}

}  // namespace

Tilted tilt(const Counts& counts, Index row, Moments normal) {
  const auto log_density = [&](double x) {
    const double eta = x + counts.offset[row];
    return counts.size[row] * (counts.fraction[row] * eta - cumulant(counts.binomial, eta)) -
           (x - normal.mean) * (x - normal.mean) / (2 * normal.variance);
  };
  const Moments centre = peak(counts, row, normal);
  // The likelihood itself bends within about one unit of the link.
  const double step = kStep * std::min(std::sqrt(centre.variance), 1.0);
  const double top = log_density(centre.mean);
  Eigen::Array4d sums(1, 0, 0, 0);
  for (const double direction : {-step, step}) {
    double fall = 0;
    for (int k = 1; fall < kDepth && k < 1000; ++k) {
      const double x = k * direction;
      fall = top - log_density(centre.mean + x);
      sums += std::exp(-fall) * Eigen::Array4d(1, x, x * x, x * x * x);
    }
  }
  const double mean = sums[1] / sums[0];
  const double variance = sums[2] / sums[0] - mean * mean;
  const double third = sums[3] / sums[0] - mean * (3 * variance + mean * mean);
  return {top + std::log(sums[0] * step) - (kLogTwoPi + std::log(normal.variance)) / 2,
          {centre.mean + mean, variance},
          third / (variance * std::sqrt(variance))};
}

Matched match_counts(Field& field, const Counts& counts, Sites sites, double tolerance) {
  const Index rows = sites.y.size();
  double damping = 1;
  double last_gap = std::numeric_limits<double>::infinity();
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    field.condition(sites);
    Matched matched{field.deviance(true), Vector::Zero(rows)};
    if (counts.size.size() == 0) return matched;
    const Vector variances = field.variances().total();
    double gap = 0;
    for (Index i = 0; i < rows; ++i) {
      if (counts.size[i] == 0) continue;
      const double y = sites.y[i];
      const double weight = sites.weight[i];
      const Moments others = leave_out({field.means()[i], variances[i]}, y, weight);
      const Tilted tilted = tilt(counts, i, others);
      const Moments& wanted = tilted.moments;
      const double spread = others.variance + 1 / weight;
      matched.deviance -= 2 * tilted.log_integral + std::log(spread) +
                          (y - others.mean) * (y - others.mean) / spread;
      matched.skewness[i] = tilted.skewness;
      gap = std::max({gap, std::abs(wanted.mean - field.means()[i]) / std::sqrt(variances[i]),
                      std::abs(wanted.variance / variances[i] - 1)});
      const double precision =
          std::max(1 / wanted.variance - 1 / others.variance, kLeastSite / others.variance);
      const double pull = precision * wanted.mean + (wanted.mean - others.mean) / others.variance;
      sites.weight[i] += damping * (precision - weight);
      sites.y[i] = (weight * y + damping * (pull - weight * y)) / sites.weight[i];
    }
    if (gap < tolerance) return matched;
    if (gap > 0.9 * last_gap) damping = std::max(0.7 * damping, 0.3);
    last_gap = gap;
  }
  throw std::domain_error("the approximation to the counts did not converge");
}

}  // namespace areawise
