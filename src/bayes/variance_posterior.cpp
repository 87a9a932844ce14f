#include "bayes/variance_posterior.h"

#include <stdexcept>

#include "support/constants.h"
#include "support/roots.h"

namespace areawise {
namespace {

constexpr double kNegligible = 30;  // a drop in the log density
constexpr Index kScanPoints = 129;
constexpr Index kMostIntervals = 8192;
constexpr Index kCdfIntervals = 1024;

struct Span {
  Index first;
  Index last;
};

// The points above a level, and one more on either side.
Span span_above(const Array& values, double level) {
  Span span{0, values.size() - 1};
  while (span.first < span.last && values(span.first + 1) < level) ++span.first;
  while (span.last > span.first && values(span.last - 1) < level) --span.last;
  return span;
}

}  // namespace

VariancePosterior::VariancePosterior(const MomentTable& table, const VariancePrior& prior,
                                     int moments)
    : table_(table), prior_(prior), moments_(moments) {
  locate();
}

double VariancePosterior::log_density(double log_variance) const {
  const Totals totals = totals_at(table_, std::exp(log_variance));
  const Regression regression(totals.first);
  return prior_.log_density(log_variance) -
         (log_determinant(totals, regression, true) + regression.residual_sum(totals.first)) / 2;
}

// Scans a very wide range of log A, then zooms in until the peak spans several points.
void VariancePosterior::locate() {
  const double residuals = plain_totals(table_).products(table_.width - 1, table_.width - 1);
  double from = std::log(std::min(table_.smallest, prior_.knee)) - 90;
  double to = std::log(table_.largest + residuals + prior_.rate) + 130;
  for (int zoom = 0; zoom < 20; ++zoom) {
    const Array grid = Array::LinSpaced(kScanPoints, from, to);
    const Array values = grid.unaryExpr([this](double t) { return log_density(t); });
    Index top = 0;
    peak_ = values.maxCoeff(&top);
    if (!std::isfinite(peak_)) throw std::overflow_error("the posterior overflows");
    mode_ = grid(top);
    const Span mass = span_above(values + moments_ * (grid - mode_).max(0), peak_ - kNegligible);
    const Span bulk = span_above(values, peak_ - 2);
    from = grid(mass.first);
    to = grid(mass.last);
    width_ = grid(bulk.last) - grid(bulk.first);
    if (2 * (mass.last - mass.first) > kScanPoints) break;
  }
  first_ = std::asinh((from - mode_) / width_);
  last_ = std::asinh((to - mode_) / width_);
}

double VariancePosterior::log_variance_at(double u) const { return mode_ + width_ * std::sinh(u); }

Array VariancePosterior::densities(const Array& u) const {
  return u.unaryExpr([this](double at) {
    return std::exp(log_density(log_variance_at(at)) - peak_) * std::cosh(at);
  });
}

Array VariancePosterior::checksums(const Array& u, const Array& weight) const {
  const Array distance = u.sinh();
  Array sums(4);
  sums << weight.sum(), (weight * (1 + distance).square()).sum(),
      (weight * (1 - distance).square()).sum(),
      (weight * (moments_ * width_ * distance).exp()).sum();
  return sums / static_cast<double>(u.size() - 1);
}

QuadratureRule VariancePosterior::rule() const {
  Array u;
  Array weight;
  Array sums;
  for (Index intervals = 24; intervals <= kMostIntervals; intervals += intervals / 2) {
    const Array finer = Array::LinSpaced(intervals + 1, first_, last_);
    const Array finer_weight = densities(finer);
    const Array finer_sums = checksums(finer, finer_weight);
    // With millions of areas, rounding in the likelihood sets the limit.
    const double tolerance = 1e-9 + 1e-14 * std::abs(peak_);
    if (u.size() > 0 && ((sums - finer_sums).abs() <= tolerance * finer_sums).all()) {
      return {u.unaryExpr([this](double at) { return std::exp(log_variance_at(at)); }),
              weight / weight.sum()};
    }
    u = finer;
    weight = finer_weight;
    sums = finer_sums;
  }
  throw std::runtime_error("the quadrature over the model variance does not settle");
}

// Simpson's rule on a fine grid; within each pair of steps the density is a parabola.
Array VariancePosterior::quantiles(const Array& probabilities) const {
  const Array u = Array::LinSpaced(kCdfIntervals + 1, first_, last_);
  const Array f = densities(u);
  const auto partial = [&](Index pair, double s) {
    const double left = f(2 * pair);
    const double rise = f(2 * pair + 1) - left;
    const double bend = f(2 * pair + 2) - left - 2 * rise;
    return s * (left + s * (rise / 2 + bend * (s / 6 - 0.25)));
  };
  std::vector<double> mass{0};
  for (Index pair = 0; 2 * pair < kCdfIntervals; ++pair) {
    mass.push_back(mass.back() + partial(pair, 2));
  }
  return probabilities.unaryExpr([&](double p) {
    const double wanted = p * mass.back();
    const Index pair = std::upper_bound(mass.begin(), mass.end() - 1, wanted) - mass.begin() - 1;
    const auto excess = [&](double s) { return mass[pair] + partial(pair, s) - wanted; };
    const double steps = find_root(excess, {0, excess(0)}, {2, excess(2)}, 1e-10);
    return std::exp(log_variance_at(u(2 * pair) + steps * (u(1) - u(0))));
  });
}

}  // namespace areawise
