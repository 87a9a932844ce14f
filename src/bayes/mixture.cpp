#include "bayes/mixture.h"

#include "support/normal.h"

namespace areawise {

Moments Mixture::moments(const Scale& scale) const {
  Array means(weight.size());
  double within = 0;
  for (Index k = 0; k < weight.size(); ++k) {
    const Moments component = scale.moments({mean(k), square(sd(k))});
    means(k) = component.mean;
    within += weight(k) * component.variance;
  }
  if (!means.allFinite()) return {kInfinity, kInfinity};
  Index heaviest = 0;
  weight.maxCoeff(&heaviest);
  const double centre = means(heaviest) + (weight * (means - means(heaviest))).sum();
  return {centre, within + (weight * (means - centre).square()).sum()};
}

double Mixture::cdf(double x) const {
  double sum = 0;
  for (Index k = 0; k < weight.size(); ++k) {
    sum +=
        weight(k) * (sd(k) > 0 ? summed_normal_cdf((x - mean(k)) / sd(k)) : (x >= mean(k) ? 1 : 0));
  }
  return std::min(sum, 1.0);
}

// Newton's method, falling back on bisection once the root is bracketed.
double Mixture::quantile(double p, double normal_score) const {
  if (!(sd(0) > 0)) return mean(0);
  const double centre = (weight * mean).sum();
  const double typical_sd = square((weight * sd.sqrt()).sum());  // finite even if the mean is not
  const double scale = std::sqrt(square(typical_sd) + (weight * (mean - centre).square()).sum());
  double x = centre + normal_score * scale;
  double lower = -kInfinity;
  double upper = kInfinity;
  for (int i = 0; i < 200; ++i) {
    const double excess = cdf(x) - p;
    (excess > 0 ? upper : lower) = x;
    const double slope =
        (weight / sd * (-(((x - mean) / sd).square() + kLogTwoPi) / 2).exp()).sum();
    const double reach = scale + std::abs(x - centre);
    const double step = std::clamp(-excess / (slope + 1e-300), -reach, reach);
    if (std::abs(step) < 1e-5 * scale) return x + step;
    x += step;
    if (x < lower || x > upper) x = (lower + upper) / 2;
  }
  return x;
}

void for_each_mixture(const Targets& targets, const Basis& basis, const Nodes& nodes,
                      const Control& control, const std::function<void(Index, Mixture&)>& visit) {
  const Index size = nodes.weight.size();
  run_blocks(targets.size(), kBlockRows / 2, control, [&](Index first, Index count) {
    const TargetBlock block(targets, basis, first, count);
    Matrix means(size, count);
    Matrix sds(size, count);
    Array shrinkage = Array::Zero(count);
    for (Index k = 0; k < size; ++k) {
      const Blup blup =
          best_predictor(block, nodes.variance(k), nodes.beta[k], nodes.covariance[k]);
      means.row(k) = blup.mean;
      sds.row(k) = (blup.g1 + blup.g2).sqrt();
      shrinkage += nodes.weight(k) * blup.shrinkage;
    }
    Mixture mixture{nodes.weight, {}, {}, 0};
    for (Index i = 0; i < count; ++i) {
      mixture.mean = means.col(i);
      mixture.sd = sds.col(i);
      mixture.shrinkage = std::min(shrinkage(i), 1.0);
      visit(first + i, mixture);
    }
  });
}

}  // namespace areawise
