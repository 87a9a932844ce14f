#include "field/marginals.h"

#include <vector>

#include "support/normal.h"
#include "support/roots.h"

namespace areawise {
namespace {

class AreaMixture {
 public:
  AreaMixture(const Marginals& marginals, Index area) : weight_(marginals.weight) {
    parts_.reserve(static_cast<std::size_t>(weight_.size()));
    for (Index k = 0; k < weight_.size(); ++k) parts_.push_back(marginals.part(area, k));
  }

  double cdf(double x) const {
    double sum = 0;
    Index k = 0;
    for (const Tilted& part : parts_) sum += weight_[k++] * summed_normal_cdf(part.score(x));
    return std::min(sum, 1.0);
  }

  // It lies among the parts' own quantiles, and close to their mean.
  double quantile(double p) const {
    const double z = normal_quantile(p);
    Vector own(weight_.size());
    Index k = 0;
    for (const Tilted& part : parts_) own[k++] = part.at(z);
    const auto excess = [&](double x) { return cdf(x) - p; };
    const double centre = weight_.dot(own);
    const double tolerance = 1e-8 * (own.maxCoeff() - own.minCoeff());
    if (tolerance == 0) return own[0];
    const Point near{centre, excess(centre)};
    const double end = near.y > 0 ? own.minCoeff() : own.maxCoeff();
    const Point far{end, excess(end)};
    return (far.y > 0) == (near.y > 0) ? end : find_root(excess, near, far, tolerance);
  }

 private:
  const VectorView& weight_;
  std::vector<Tilted> parts_;
};

}  // namespace

Tilted Marginals::part(Index area, Index node) const {
  if (size.size() == 0 || size[area] == 0) {
    return {{binomial, 0, 0}, {mean(area, node), sd(area, node) * sd(area, node)}};
  }
  return {{binomial, size[area], fraction[area]},
          {others_mean(area, node), others_variance(area, node)}};
}

Vector Marginals::cdf(Index area, const Vector& points) const {
  const AreaMixture mixture(*this, area);
  return points.unaryExpr([&](double x) { return mixture.cdf(x); });
}

Vector Marginals::quantiles(Index area, const Vector& probabilities) const {
  const AreaMixture mixture(*this, area);
  return probabilities.unaryExpr([&](double p) { return mixture.quantile(p); });
}

}  // namespace areawise
