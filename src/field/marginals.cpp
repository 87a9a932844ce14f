#include "field/marginals.h"

#include <limits>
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
    for (const Skewed& part : parts_) sum += weight_[k++] * normal_cdf(part.score(x));
    return std::min(sum, 1.0);
  }

  // It lies among the parts' own quantiles, and close to their mean.
  double quantile(double p) const {
    const double z = normal_quantile(p);
    Vector own(weight_.size());
    Index k = 0;
    for (const Skewed& part : parts_) own[k++] = part.at(z);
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
  std::vector<Skewed> parts_;
};

}  // namespace

Skewed::Skewed(double mean, double sd, double skewness) : mean_(mean), sd_(sd) {
  if (std::abs(skewness) < 1e-6) return;
  // The root of spread^3 + 3 spread = skewness.
  spread_ = 2 * std::sinh(std::asinh(skewness / 2) / 3);
  shape_ = std::copysign(std::sqrt(std::log1p(spread_ * spread_)), skewness);
}

double Skewed::at(double score) const {
  return mean_ + sd_ * (shape_ == 0 ? score : std::expm1(shape_ * (score - shape_ / 2)) / spread_);
}

double Skewed::score(double value) const {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  if (sd_ == 0) return value >= mean_ ? kInfinity : -kInfinity;
  const double z = (value - mean_) / sd_;
  if (shape_ == 0) return z;
  return std::log1p(std::max(spread_ * z, -1.0)) / shape_ + shape_ / 2;
}

Moments Skewed::moments(const Scale& scale) const {
  if (shape_ == 0) return scale.moments({mean_, sd_ * sd_});
  // The trapezoid rule in the normal score.
  constexpr double kStep = 0.8;
  const double origin = scale.inverse(mean_);
  Eigen::Array3d sums = Eigen::Array3d::Zero();
  for (int k = -8; k <= 8; ++k) {
    const double change = scale.inverse(at(k * kStep)) - origin;
    sums += normal_density(k * kStep) * Eigen::Array3d(1, change, change * change);
  }
  const double shift = sums[1] / sums[0];
  return {origin + shift, std::max(sums[2] / sums[0] - shift * shift, 0.0)};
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
