#include "ensemble/range.h"

#include <cmath>

#include "support/constants.h"

namespace areawise {

Components lahiri_components(const ProportionSums& sums) {
  // The sum of n p (1 - p) is the total variation less that between areas.
  const double total = sums.size * sums.mean * (1 - sums.mean);
  const double within = std::max(total - sums.between, 0.0) / (sums.size - sums.areas);
  const double scale = (sums.areas - 1) * sums.size / (square(sums.size) - sums.squared_size);
  return {within, std::max((sums.between / (sums.areas - 3) - within) * scale, 0.0)};
}

double repaired_variance(const ProportionSums& sums) {
  const double noise = sums.areas * sums.mean * (1 - sums.mean);
  return std::max((sums.between - noise) / (sums.size - sums.areas), 0.0);
}

double spjotvoll_thomsen_weight(double mean, double between, double n) {
  return std::sqrt(Components{std::max(mean * (1 - mean) - between, 0.0), between}.shrinkage(n));
}

double lahiri_factor(double areas, double posterior_variance, double spread) {
  return spread > 0 ? std::sqrt(1 + (areas - 1) / areas * posterior_variance / spread) : 1;
}

RangeEstimates correct_range(const Array& proportion, const Array& n, bool repaired) {
  const auto areas = static_cast<double>(n.size());
  const double mean = (n * proportion).sum() / n.sum();
  const bool tied = proportion.minCoeff() == proportion.maxCoeff();
  const ProportionSums sums{areas, n.sum(), n.square().sum(), mean,
                            tied ? 0 : (n * (proportion - mean).square()).sum()};
  Components components = lahiri_components(sums);
  if (repaired) components.between = repaired_variance(sums);
  const Array gamma = n.unaryExpr([&](double size) { return components.shrinkage(size); });
  const double prior_mean =
      components.between > 0 ? (gamma * proportion).sum() / gamma.sum() : mean;
  const Array eb = gamma * proportion + (1 - gamma) * prior_mean;
  const double spread = components.between > 0 ? (eb - eb.mean()).square().sum() : 0;
  const double factor = lahiri_factor(areas, components.within * (gamma / n).sum(), spread);
  const Array alpha = n.unaryExpr(
      [&](double size) { return spjotvoll_thomsen_weight(mean, components.between, size); });
  return {components,
          mean,
          prior_mean,
          factor,
          gamma,
          eb,
          eb + (factor - 1) * (eb - eb.mean()),
          alpha * proportion + (1 - alpha) * mean,
          alpha};
}

}  // namespace areawise
