#include "unit/means.h"

#include <cmath>

#include "support/product.h"

namespace areawise::unit {
namespace {

// An area's mean is  known + x' (beta - the model's) + sum of rest[k] (u + v[k]) + the errors'
// mean, where rest[k] is the share of the area that lies in part k and is not observed.
struct LinearMean {
  double known = 0;
  Vector x;
  Array rest;
  double noise = 0;  // the variance of the errors' mean, over Var(e)
};

LinearMean linear_mean(const UnitModel& model, const CensusArea& area) {
  const Index p = model.beta.size();
  const ClusterSums& clusters = model.sample.plain();
  const bool holds_sample = area.holds_sample && area.sampled >= 0;
  LinearMean mean{0, Vector::Zero(p), Array(static_cast<Index>(area.parts.size())), 0};
  for (const Observed& record : area.observed) mean.known += record.weight * record.y;
  double listed = 0;
  for (Index k = 0; k < mean.rest.size(); ++k) {
    const Part& part = area.parts[k];
    const double seen = holds_sample && part.cluster >= 0 ? clusters.total(part.cluster) : 0;
    listed += part.weight();
    mean.known += part.weight() * part.eta();
    mean.x += part.x;
    mean.rest(k) = std::max(part.weight() - seen, 0.0);
    mean.noise += part.squares();
  }
  if (holds_sample) {
    double left = listed;
    for (const int c : model.sample.clusters_of(area.sampled)) {
      const Vector x = clusters.means.row(c).head(p).transpose();
      left -= clusters.total(c);
      mean.known += clusters.total(c) * (clusters.means(c, p) - x.dot(model.beta));
      mean.x -= clusters.total(c) * x;
    }
    left = std::max(left, 0.0);
    mean.rest *= left / std::max(mean.rest.sum(), 1e-300);
    mean.noise *= left / listed;
  }
  const double total = area.weight();
  return {mean.known / total, mean.x / total, mean.rest / total,
          mean.noise * model.error_scale * model.error_scale / (total * total)};
}

std::vector<LinearMean> linear_means(const UnitModel& model, const std::vector<CensusArea>& areas) {
  std::vector<LinearMean> means;
  means.reserve(areas.size());
  for (const CensusArea& area : areas) means.push_back(linear_mean(model, area));
  return means;
}

// Given beta, a mean is normal about  centre + slope' beta,  with the variance `own` times Var(e).
struct Conditional {
  Array centre, own;
  Matrix slope;
};

Conditional given_beta(const UnitModel& model, const std::vector<CensusArea>& areas,
                       const std::vector<LinearMean>& means, Ratios ratios) {
  const UnitSample& sample = model.sample;
  const Index p = model.beta.size();
  const auto count = static_cast<Index>(areas.size());
  const AreaMeans sampled = sample.area_means(ratios.cluster, true);
  Conditional found{Array(count), Array(count), Matrix(count, p)};
  Vector pull(p + 1);
  for (Index d = 0; d < count; ++d) {
    const LinearMean& mean = means[d];
    pull.setZero();
    double on_area = 0;
    double own = mean.noise;
    for (Index k = 0; k < mean.rest.size(); ++k) {
      const Part& part = areas[d].parts[k];
      const double gamma =
          part.cluster >= 0 ? own_weight(sample.cluster_size(part.cluster), ratios.cluster) : 0;
      if (gamma > 0) pull += mean.rest(k) * gamma * sample.weighted().means.row(part.cluster);
      on_area += mean.rest(k) * (1 - gamma);
      own += mean.rest(k) * mean.rest(k) * part.concentration * ratios.cluster * (1 - gamma);
    }
    const Index area = areas[d].sampled;
    const double gamma = area >= 0 ? own_weight(sampled.size(area), ratios.area) : 0;
    if (gamma > 0) pull += on_area * gamma * sampled.means.row(area);
    found.centre(d) = mean.known - mean.x.dot(model.beta) + pull(p);
    found.slope.row(d) = (mean.x - pull.head(p)).transpose();
    found.own(d) = own + on_area * on_area * ratios.area * (1 - gamma);
  }
  return found;
}

MeanMoments moments_of(const Conditional& given, const Coefficients& fit, double error_variance) {
  const Matrix loadings = multiply(given.slope, fit.root);
  return {given.centre + multiply(given.slope, fit.beta).array(),
          error_variance * (given.own + loadings.array().square().rowwise().sum())};
}

// The covariance of the estimates of the area ratio and log Var(e), and their bias under maximum
// likelihood.
struct RatioError {
  Matrix covariance;
  Vector bias;
};

RatioError ratio_error(const UnitSample& sample, double ratio, const Profile& profile) {
  const Index p = sample.coefficients();
  const AreaMeans areas = sample.area_means(0, false);
  const Array precision = areas.size / (1 + areas.size * ratio);
  Matrix information(2, 2);
  information << precision.square().sum(), precision.sum(), precision.sum(), areas.size.sum();
  const Matrix covariance = 2 * invert(information).value;
  const Matrix lower = profile.factor.topLeftCorner(p, p);
  const Matrix inverse = invert(multiply(lower, lower.transpose())).value;
  const Vector traces = Eigen::Vector2d(
      (quadratic_forms(areas.means.leftCols(p), inverse) * precision.square()).sum(),
      static_cast<double>(p));
  return {covariance, -multiply(covariance, traces) / 2};
}

}  // namespace

MeanMoments posterior_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                            const RatioLattice& lattice) {
  const std::vector<LinearMean> means = linear_means(model, areas);
  const auto df = static_cast<double>(model.sample.records() - model.beta.size());
  const auto count = static_cast<Index>(areas.size());
  MeanMoments found{Array::Zero(count), Array::Zero(count)};
  double weight = 0;
  for (const RatioNode& node : lattice.nodes) {
    stop_if_asked();
    if (!(node.weight > 0)) continue;
    const MeanMoments at = moments_of(given_beta(model, areas, means, node.ratios),
                                      node.coefficients, node.squares / (df - 2));
    const Array gap = at.mean - found.mean;
    weight += node.weight;
    found.mean += node.weight / weight * gap;
    found.variance += node.weight * (at.variance + gap * (at.mean - found.mean));
  }
  return found;
}

MeanMoments best_linear_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                              Ratios ratios, bool restricted) {
  const UnitSample& sample = model.sample;
  const std::vector<LinearMean> means = linear_means(model, areas);
  const Profile profile = UnitLikelihood(sample, ratios.cluster).at(ratios.area, restricted);
  const Conditional given = given_beta(model, areas, means, ratios);
  const double variance = model.sigma * model.sigma;
  MeanMoments found = moments_of(given, coefficients_at(sample, ratios, profile), variance);
  if (sample.nesting().has_clusters) return found;
  const RatioError error = ratio_error(sample, ratios.area, profile);
  for (Index d = 0; d < found.mean.size(); ++d) {
    const Index area = areas[d].sampled;
    const double size = area >= 0 ? sample.cluster_size(sample.clusters_of(area)[0]) : 0;
    const double left = 1 - own_weight(size, ratios.area);
    const double share = means[d].rest.sum() * left;
    double added = 2 * share * share * left * size * error.covariance(0, 0);
    if (!restricted) added -= error.bias(0) * share * share + error.bias(1) * given.own(d);
    found.variance(d) += variance * added;
  }
  return found;
}

void draw_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                const Control& control, MatrixOutput draws) {
  const MoveDrawer drawer(model);
  run_tasks(static_cast<Index>(areas.size()), control, [&](Task& task) {
    const CensusArea& area = areas[task.index()];
    const LinearMean mean = linear_mean(model, area);
    Random random(model.seed, Stream::kArea, area.stream);
    const std::vector<Moves> moves =
        drawer.moves(area, drawer.area_effect(area.sampled, random), random);
    // The parts' shifts have their share of the change in beta already.
    Vector x = mean.x;
    Array values = std::sqrt(mean.noise) * model.draws.sigma * drawer.scores().shuffled(random);
    for (Index k = 0; k < mean.rest.size(); ++k) {
      values += mean.rest(k) * moves[k].shift;
      x -= mean.rest(k) / area.parts[k].weight() * area.parts[k].x;
    }
    values += mean.known - x.dot(model.beta) + multiply(model.draws.beta, x).array();
    draws.col(task.index()) = values.matrix();
  });
}

}  // namespace areawise::unit
