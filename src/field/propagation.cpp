#include "field/propagation.h"

#include <stdexcept>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr int kMostSweeps = 200;
// A site says at least this share of what the other rows do, so that its estimate stays finite.
constexpr double kLeastCountSite = 1e-9;
// An outlier leaves its row less certain than it would be without it. No site can say that, so it
// matches only the mean, with a far estimate whose square must keep its digits.
constexpr double kLeastEstimateSite = 1e-4;

}  // namespace

Integral Likelihoods::tilt(Index row, Moments normal) const {
  normal.mean += offset[row];
  Integral integral = Tilted(of(row), normal).integrate();
  integral.moments.mean -= offset[row];
  return integral;
}

double match_likelihoods(Field& field, const Likelihoods& likelihoods, Sites sites,
                         double tolerance) {
  const Index rows = sites.y.size();
  double damping = 1;
  double last_gap = kInfinity;
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    field.condition(sites);
    double deviance = field.deviance(true);
    if (likelihoods.size.size() == 0) return deviance;
    const Vector variances = field.variances().total();
    double gap = 0;
    for (Index i = 0; i < rows; ++i) {
      if (!likelihoods.has(i)) continue;
      stop_if_asked();
      const double y = sites.y[i];
      const double weight = sites.weight[i];
      const Moments others = leave_out({field.means()[i], variances[i]}, y, weight);
      const Integral tilted = likelihoods.tilt(i, others);
      const Moments& wanted = tilted.moments;
      const double spread = others.variance + 1 / weight;
      deviance -=
          2 * tilted.log_value + std::log(spread) + (y - others.mean) * (y - others.mean) / spread;
      const double least = likelihoods.of(i).is_count() ? kLeastCountSite : kLeastEstimateSite;
      const double precision =
          std::max(1 / wanted.variance - 1 / others.variance, least / others.variance);
      gap = std::max({gap, std::abs(wanted.mean - field.means()[i]) / std::sqrt(variances[i]),
                      std::abs(1 / ((precision + 1 / others.variance) * variances[i]) - 1)});
      const double pull = precision * wanted.mean + (wanted.mean - others.mean) / others.variance;
      sites.weight[i] += damping * (precision - weight);
      sites.y[i] = (weight * y + damping * (pull - weight * y)) / sites.weight[i];
    }
    if (gap < tolerance) return deviance;
    if (gap > 0.9 * last_gap) damping = std::max(0.7 * damping, 0.3);
    last_gap = gap;
  }
  throw std::domain_error("the approximation to the likelihoods did not converge");
}

}  // namespace areawise
