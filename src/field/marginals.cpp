#include "field/marginals.h"

#include <vector>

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
    for (const Tilted& part : parts_) sum += weight_[k++] * part.probability(x).below;
    return std::min(sum, 1.0);
  }

  // Newton's method from the mean of the parts' own quantiles, among which it lies.
  double quantile(double p, double z) const {
    Vector own(weight_.size());
    Index k = 0;
    for (const Tilted& part : parts_) own[k++] = part.at(z);
    double lower = own.minCoeff();
    double upper = own.maxCoeff();
    double x = std::clamp(weight_.dot(own), lower, upper);
    for (int i = 0; i < 100 && lower < upper; ++i) {
      double excess = -p;
      double density = 0;
      k = 0;
      for (const Tilted& part : parts_) {
        const Probability here = part.probability(x);
        density += weight_[k] * here.density;
        excess += weight_[k++] * here.below;
      }
      (excess > 0 ? upper : lower) = x;
      x -= excess / density;
      if (!(lower <= x && x <= upper)) {
        x = (lower + upper) / 2;
      } else if (std::abs(excess) < 2e-5 * std::min(p, 1 - p)) {
        break;
      }
    }
    return x;
  }

 private:
  const VectorView& weight_;
  std::vector<Tilted> parts_;
};

}  // namespace

Tilted Marginals::part(Index area, Index node) const {
  if (!likelihoods.has(area)) return {{}, {mean(area, node), sd(area, node) * sd(area, node)}};
  return {likelihoods.of(area), {others_mean(area, node), others_variance(area, node)}};
}

Vector Marginals::cdf(Index area, const Vector& points) const {
  const AreaMixture mixture(*this, area);
  return points.unaryExpr([&](double x) { return mixture.cdf(x); });
}

Vector Marginals::quantiles(Index area, const Vector& probabilities, const Vector& scores) const {
  const AreaMixture mixture(*this, area);
  return probabilities.binaryExpr(scores,
                                  [&](double p, double z) { return mixture.quantile(p, z); });
}

}  // namespace areawise
