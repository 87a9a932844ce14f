#include "support/scale.h"

#include <algorithm>
#include <stdexcept>

#include "support/legendre.h"
#include "support/normal.h"

namespace areawise {
namespace {

constexpr double kReach = 9;  // standard deviations that hold all of a normal's mass

// Sums about a nearby value, so that a narrow distribution keeps its variance.
struct MomentSums {
  double origin;
  double first = 0;
  double second = 0;

  void add(double value, double weight) {
    first += weight * (value - origin);
    second += weight * square(value - origin);
  }
  Moments moments() const { return {origin + first, std::max(second - square(first), 0.0)}; }
};

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

// Mass beyond [0, pi] belongs at 0 or 1.
double squared_sine(double x) { return square(std::sin(std::clamp(x, 0.0, kPi) / 2)); }

Moments log_normal(Moments normal) {
  const double mean = std::exp(normal.mean + normal.variance / 2);
  return {mean, square(mean) * std::expm1(normal.variance)};
}

// The trapezoid rule converges geometrically once its step resolves the logistic's poles.
Moments logit_normal(Moments normal) {
  if (normal.mean > 0) {
    const Moments mirrored = logit_normal({-normal.mean, normal.variance});
    return {1 - mirrored.mean, mirrored.variance};
  }
  const double sd = std::sqrt(normal.variance);
  if (!(sd <= 200)) {  // the logistic is a step at this width
    const double above = normal_cdf(normal.mean / sd);
    return {above, above * (1 - above) - normal_density(normal.mean / sd) / sd};
  }
  const double step = 0.6 / std::max(sd, 1.0);
  const auto nodes = static_cast<int>((kReach + std::min(2 * sd, kReach)) / step);
  MomentSums sums{logistic(normal.mean)};
  for (int k = -nodes; k <= nodes; ++k) {
    sums.add(logistic(normal.mean + sd * k * step), step * normal_density(k * step));
  }
  return sums.moments();
}

Moments arcsine_normal(Moments normal) {
  const double mu = normal.mean;
  const double sd = std::sqrt(normal.variance);
  if (sd == 0) return {squared_sine(mu), 0};
  if (mu - kReach * sd > 0 && mu + kReach * sd < kPi) {
    const double decay = std::expm1(-normal.variance);
    return {squared_sine(mu) - std::cos(mu) * std::expm1(-normal.variance / 2) / 2,
            -decay * (2 * square(std::sin(mu)) - std::cos(2 * mu) * decay) / 8};
  }
  MomentSums sums{squared_sine(mu)};
  sums.add(0, normal_cdf(-mu / sd));
  sums.add(1, normal_cdf((mu - kPi) / sd));
  constexpr int kPanels = 9;
  const double from = std::clamp(mu - kReach * sd, 0.0, kPi);
  const double width = (std::clamp(mu + kReach * sd, 0.0, kPi) - from) / kPanels;
  for (int k = 0; k < kPanels; ++k) {
    for_each_legendre_node(from + k * width, from + (k + 1) * width, [&](double x, double weight) {
      sums.add(squared_sine(x), weight * normal_density((x - mu) / sd) / sd);
    });
  }
  return sums.moments();
}

}  // namespace

Scale scale_named(const std::string& name, double unit) {
  const auto unchanged = [](Moments normal) { return normal; };
  if (name == "none") return {[](double x) { return x; }, unchanged, unit, unit == 1};
  // A linear Bayes estimate of a proportion: the moments are the model's, but draws are cut.
  if (name == "proportion")
    return {[](double x) { return std::clamp(x, 0.0, 1.0); }, unchanged, unit};
  if (name == "log") return {[](double x) { return std::exp(x); }, log_normal, unit};
  if (name == "logit") return {logistic, logit_normal, unit};
  if (name == "arcsine") return {squared_sine, arcsine_normal, unit};
  throw std::invalid_argument("unknown scale");
}

}  // namespace areawise
