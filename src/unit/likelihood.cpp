#include "unit/likelihood.h"

#include <Eigen/Cholesky>
#include <cmath>
#include <functional>
#include <stdexcept>

#include "support/constants.h"
#include "support/parallel.h"
#include "support/product.h"
#include "support/roots.h"

namespace areawise::unit {
namespace {

constexpr double kLeastLogRatio = -14;
constexpr double kMostLogRatio = 18;

Matrix lower_factor(const Matrix& cross) {
  const Eigen::LLT<Matrix> factor(cross);
  if (factor.info() != Eigen::Success) throw std::domain_error("the model fits the sample exactly");
  return factor.matrixL();
}

// Scans the log ratios, since the likelihood may have several maxima, and then finds where the
// slope is zero. The result's `x` is the ratio itself.
Point least_deviance(const std::function<double(double)>& deviance, double tilt) {
  const auto at = [&](double a) { return deviance(std::exp(a)) - 2 * tilt * a; };
  const auto slope = [&](double a) { return Point{a, at(a + 1e-3) - at(a - 1e-3)}; };
  Point best{kLeastLogRatio, kInfinity};
  for (int k = 0; kLeastLogRatio + k <= kMostLogRatio; ++k) {
    // Beyond the usual ratios, the scan goes on only while it gains.
    const double a = kLeastLogRatio + k;
    if (a > 4 && best.x < a - 1) break;
    if (a < -6 && k % 2 == 1) continue;
    const double value = at(a);
    if (value < best.y) best = {a, value};
  }
  const Point middle = slope(best.x);
  const Point side = slope(best.x + std::copysign(best.x <= -6 ? 2 : 1, -middle.y));
  if (middle.y * side.y < 0) {
    best.x = find_root([&](double a) { return slope(a).y; }, middle, side, 1e-8);
    best.y = at(best.x);
  }
  const double at_zero = tilt == 0 ? deviance(0) : kInfinity;
  return at_zero <= best.y + 1e-9 ? Point{0, at_zero} : Point{std::exp(best.x), best.y};
}

// With q = w (x - gamma xbar), beta solves sum q (t - x' beta) = 0.
Coefficients weighted_coefficients(const UnitSample& sample, Ratios ratios) {
  const Index p = sample.coefficients();
  const ClusterSums& weighted = sample.weighted();
  const ClusterSums& squared = sample.squared();
  const AreaMeans areas = sample.area_means(ratios.cluster, true);
  Matrix levers = weighted.means.leftCols(p);
  Matrix squared_levers = squared.means.leftCols(p);
  Matrix area_levers = Matrix::Zero(areas.size.size(), p);
  for (Index c = 0; c < levers.rows(); ++c) {
    const int area = sample.nesting().area[c];
    const double gamma = own_weight(areas.size(area), ratios.area);
    squared_levers.row(c) -= gamma * areas.means.row(area).head(p);
    levers.row(c) = weighted.total(c) * (levers.row(c) - gamma * areas.means.row(area).head(p));
    area_levers.row(area) += levers.row(c);
  }
  const Matrix cross = weighted.within.topRows(p) + multiply(levers.transpose(), weighted.means);
  const Matrix bread = invert(cross.leftCols(p)).value;
  const Matrix meat =
      squared.within.topLeftCorner(p, p) + weighted_squares(squared_levers, squared.total) +
      weighted_squares(levers, Array::Constant(levers.rows(), ratios.cluster)) +
      weighted_squares(area_levers, Array::Constant(area_levers.rows(), ratios.area));
  return {multiply(bread, cross.rightCols(1)), multiply(bread, lower_factor(meat))};
}

}  // namespace

UnitLikelihood::UnitLikelihood(const UnitSample& sample, double cluster_ratio)
    : records_(static_cast<double>(sample.records())),
      areas_(sample.area_means(cluster_ratio, false)),
      within_(sample.plain().within) {
  if (!sample.nesting().has_clusters) return;
  const Array& size = sample.plain().total;
  Matrix centred = sample.plain().means;
  for (Index j = 0; j < centred.cols(); ++j) {
    for (Index c = 0; c < size.size(); ++c) {
      centred(c, j) -= areas_.means(sample.nesting().area[c], j);
    }
  }
  within_ += weighted_squares(centred, size / (1 + size * cluster_ratio));
  log_det_ = (size * cluster_ratio).log1p().sum();
}

Profile UnitLikelihood::at(double area_ratio, bool restricted) const {
  stop_if_asked();
  const Array inflation = 1 + areas_.size * area_ratio;
  const Matrix factor =
      lower_factor(within_ + weighted_squares(areas_.means, areas_.size / inflation));
  const Index p = factor.rows() - 1;
  const double squares = factor(p, p) * factor(p, p);
  const double df = records_ - (restricted ? static_cast<double>(p) : 0);
  double deviance =
      df * (kLogTwoPi + std::log(squares / df) + 1) + log_det_ + inflation.log().sum();
  if (restricted) deviance += 2 * factor.diagonal().head(p).array().log().sum();
  return {deviance, squares, factor};
}

Ratios best_ratios(const UnitSample& sample, bool restricted, double tilt) {
  const auto over_areas = [&](double cluster_ratio) {
    const UnitLikelihood likelihood(sample, cluster_ratio);
    return least_deviance([&](double ratio) { return likelihood.at(ratio, restricted).deviance; },
                          tilt);
  };
  const double cluster =
      sample.nesting().has_clusters
          ? least_deviance([&](double ratio) { return over_areas(ratio).y; }, tilt).x
          : 0;
  return {over_areas(cluster).x, cluster};
}

Coefficients coefficients_at(const UnitSample& sample, Ratios ratios, const Profile& profile) {
  if (sample.is_weighted()) return weighted_coefficients(sample, ratios);
  const Index p = sample.coefficients();
  Matrix root = Matrix::Identity(p, p);
  profile.factor.topLeftCorner(p, p).triangularView<Eigen::Lower>().solveInPlace(root);
  root.transposeInPlace();
  return {multiply(root, profile.factor.row(p).head(p).transpose()), root};
}

Effects effects_at(const UnitSample& sample, Ratios ratios, const Vector& beta) {
  Vector contrast = Vector::Ones(beta.size() + 1);
  contrast.head(beta.size()) = -beta;
  const AreaMeans areas = sample.area_means(ratios.cluster, true);
  Effects found;
  found.shrinkage = areas.size * ratios.area / (1 + areas.size * ratios.area);
  found.area = found.shrinkage * multiply(areas.means, contrast).array();
  found.cluster = multiply(sample.weighted().means, contrast).array();
  Array lost(found.cluster.size());
  for (Index c = 0; c < lost.size(); ++c) {
    const int area = sample.nesting().area[c];
    const double gamma = own_weight(sample.cluster_size(c), ratios.cluster);
    found.cluster(c) = gamma * (found.cluster(c) - found.area(area));
    lost(c) = gamma / sample.cluster_size(c) +
              (1 - gamma) * (1 - gamma) * found.shrinkage(area) / areas.size(area);
  }
  found.residual = multiply(sample.columns(), contrast).array();
  found.leverage.resize(sample.records());
  for (Index i = 0; i < sample.records(); ++i) {
    const int cluster = sample.nesting().cluster[i];
    found.residual(i) -= found.area(sample.area_of(i)) + found.cluster(cluster);
    found.leverage(i) = std::min(lost(cluster), 0.99);
  }
  return found;
}

}  // namespace areawise::unit
