#include "field/counts.h"

#include <stdexcept>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr int kMostSweeps = 200;
// A site says at least this share of what the other rows do, so that its estimate stays finite.
constexpr double kLeastSite = 1e-9;

}  // namespace

Tilted::Integral Counts::tilt(Index row, Moments normal) const {
  normal.mean += offset[row];
  Tilted::Integral integral = Tilted({binomial, size[row], fraction[row]}, normal).integrate();
  integral.moments.mean -= offset[row];
  return integral;
}

double match_counts(Field& field, const Counts& counts, Sites sites, double tolerance) {
  const Index rows = sites.y.size();
  double damping = 1;
  double last_gap = kInfinity;
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    field.condition(sites);
    double deviance = field.deviance(true);
    if (counts.size.size() == 0) return deviance;
    const Vector variances = field.variances().total();
    double gap = 0;
    for (Index i = 0; i < rows; ++i) {
      if (counts.size[i] == 0) continue;
      stop_if_asked();
      const double y = sites.y[i];
      const double weight = sites.weight[i];
      const Moments others = leave_out({field.means()[i], variances[i]}, y, weight);
      const Tilted::Integral tilted = counts.tilt(i, others);
      const Moments& wanted = tilted.moments;
      const double spread = others.variance + 1 / weight;
      deviance -=
          2 * tilted.log_value + std::log(spread) + (y - others.mean) * (y - others.mean) / spread;
      gap = std::max({gap, std::abs(wanted.mean - field.means()[i]) / std::sqrt(variances[i]),
                      std::abs(wanted.variance / variances[i] - 1)});
      const double precision =
          std::max(1 / wanted.variance - 1 / others.variance, kLeastSite / others.variance);
      const double pull = precision * wanted.mean + (wanted.mean - others.mean) / others.variance;
      sites.weight[i] += damping * (precision - weight);
      sites.y[i] = (weight * y + damping * (pull - weight * y)) / sites.weight[i];
    }
    if (gap < tolerance) return deviance;
    if (gap > 0.9 * last_gap) damping = std::max(0.7 * damping, 0.3);
    last_gap = gap;
  }
  throw std::domain_error("the approximation to the counts did not converge");
}

}  // namespace areawise
