#include "field/propagation.h"

#include <stdexcept>

namespace areawise {
namespace {

constexpr int kMostSweeps = 2000;
// The sites of t errors pull without limit, so outliers that contradict each other can keep the
// sweeps circling. After this many, a site lies no further away than its direct estimate, as in
// reweighted least squares, and the sweeps climb to a mode.
constexpr int kFreeSweeps = 30;
constexpr double kLeastDamping = 0.05;
// A site says at least this share of what the other rows do, so that its estimate stays finite.
constexpr double kLeastCountSite = 1e-9;
// An outlier leaves its row less certain than it would be without it. No site can say that, so it
// matches only the mean, with a far estimate whose square must keep its digits.
constexpr double kLeastEstimateSite = 1e-4;

double least_precision(const Likelihoods& likelihoods, Index row, Moments others, double mean,
                       bool tethered) {
  const Likelihood likelihood = likelihoods.of(row);
  if (likelihood.is_count()) return kLeastCountSite / others.variance;
  if (!tethered) return kLeastEstimateSite / others.variance;
  const double reach = TiltedEstimate(likelihood, others).distance(mean + likelihoods.offset[row]);
  return std::max(std::abs(mean - others.mean) / reach, kLeastEstimateSite) / others.variance;
}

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
  Vector moves = Vector::Zero(2 * rows);
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    field.condition(sites);
    double deviance = field.deviance(true);
    if (likelihoods.size.size() == 0) return deviance;
    const Vector variances = field.variances().total();
    const Vector last_moves = moves;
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
      const double precision =
          std::max(1 / wanted.variance - 1 / others.variance,
                   least_precision(likelihoods, i, others, wanted.mean, sweep >= kFreeSweeps));
      moves[i] = (wanted.mean - field.means()[i]) / std::sqrt(variances[i]);
      moves[rows + i] = 1 / ((precision + 1 / others.variance) * variances[i]) - 1;
      const double pull = precision * wanted.mean + (wanted.mean - others.mean) / others.variance;
      sites.weight[i] += damping * (precision - weight);
      sites.y[i] = (weight * y + damping * (pull - weight * y)) / sites.weight[i];
    }
    if (moves.cwiseAbs().maxCoeff() < tolerance) return deviance;
    const bool swinging = moves.dot(last_moves) < -0.5 * last_moves.squaredNorm();
    damping = std::clamp(damping * (swinging ? 0.6 : 1.1), kLeastDamping, 1.0);
  }
  throw std::domain_error("the approximation to the likelihoods did not converge");
}

}  // namespace areawise
