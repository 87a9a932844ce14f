#include "unit/area.h"

#include <cmath>

#include "support/constants.h"
#include "support/product.h"

namespace areawise::unit {
namespace {

// Unsampled clusters below this share of their area are merged.
constexpr double kSmallShare = 0.03;

template <typename Figure>
double sum_over(const std::vector<Cell>& cells, Figure figure) {
  double sum = 0;
  for (const Cell& cell : cells) sum += figure(cell);
  return sum;
}

// The within-area covariance of x in the survey, which stands for the census's.
Matrix covariance_within(const UnitSample& sample) {
  const Index p = sample.coefficients();
  const ClusterSums& clusters = sample.plain();
  const AreaMeans areas = sample.area_means(0, false);
  const Matrix within = clusters.within + weighted_squares(clusters.means, clusters.total) -
                        weighted_squares(areas.means, areas.size);
  const Index df = std::max<Index>(sample.records() - sample.nesting().areas, 1);
  return within.topLeftCorner(p, p) / static_cast<double>(df);
}

}  // namespace

double Part::weight() const {
  return sum_over(cells, [](const Cell& cell) { return cell.weight; });
}

double Part::squares() const {
  return sum_over(cells, [](const Cell& cell) { return cell.squares; });
}

double Part::eta() const {
  return sum_over(cells, [](const Cell& cell) { return cell.weight * cell.eta; }) / weight();
}

double Part::eta_variance() const {
  const double mean = eta();
  const double squares = sum_over(cells, [mean](const Cell& cell) {
    return cell.weight * (cell.variance + (cell.eta - mean) * (cell.eta - mean));
  });
  return squares / weight();
}

double CensusArea::weight() const {
  double total = 0;
  for (const Part& part : parts) total += part.weight();
  for (const Observed& record : observed) total += record.weight;
  return total;
}

Index effective_units(const Cell& cell) {
  const double units = cell.weight * cell.weight / cell.squares;
  return static_cast<Index>(std::clamp(std::ceil(units * (1 - 1e-10)), 1.0, 1e9));
}

double first_weight(const Cell& cell) {
  const auto units = static_cast<double>(effective_units(cell));
  const double excess = cell.squares - cell.weight * cell.weight / units;
  const double above = excess > 1e-10 * cell.squares ? std::sqrt(excess * (units - 1) / units) : 0;
  return cell.weight / units + above;
}

Index effective_units(const CensusArea& area) {
  Index units = 0;
  for (const Part& part : area.parts) {
    for (const Cell& cell : part.cells) units += effective_units(cell);
  }
  return units;
}

Part merged_parts(const std::vector<Part>& parts) {
  Part whole{{}, {}, {}, 0, -1};
  for (const Part& part : parts) {
    if (whole.cells.empty()) whole.x = whole.x_eta = Vector::Zero(part.x.size());
    whole.cells.insert(whole.cells.end(), part.cells.begin(), part.cells.end());
    whole.x += part.x;
    whole.x_eta += part.x_eta;
    whole.concentration += part.concentration * square(part.weight());
  }
  whole.concentration /= square(whole.weight());
  return whole;
}

CensusArea with_small_clusters_merged(const CensusArea& area) {
  CensusArea merged = area;
  merged.parts.clear();
  const double small = kSmallShare * area.weight();
  std::vector<Part> rest;
  for (const Part& part : area.parts) {
    (part.cluster >= 0 || part.weight() >= small ? merged.parts : rest).push_back(part);
  }
  if (!rest.empty()) merged.parts.push_back(merged_parts(rest));
  return merged;
}

MoveDrawer::MoveDrawer(const UnitModel& model)
    : model_(model),
      scores_(model.draws.size()),
      changes_(model.draws.beta.rowwise() - model.beta.transpose()),
      scatter_(quadratic_forms(changes_, covariance_within(model.sample))) {}

// The mean of t - x' beta in a sampled cluster, for each draw.
Array MoveDrawer::cluster_residuals(Index cluster) const {
  const Index p = model_.beta.size();
  const Vector means = model_.sample.weighted().means.row(cluster).transpose();
  return means(p) - multiply(model_.draws.beta, means.head(p)).array();
}

Array MoveDrawer::area_effect(Index sampled, Random& random) const {
  const ParameterDraws& draws = model_.draws;
  const UnitSample& sample = model_.sample;
  Array noise = draws.sigma * draws.area_ratio.sqrt() * scores_.shuffled(random);
  if (sampled < 0) return noise;
  Array total = Array::Zero(draws.size());
  Array variance = total;
  Array residual = total;
  for (const int cluster : sample.clusters_of(sampled)) {
    const Array own = 1 / sample.cluster_size(cluster) + draws.cluster_ratio;
    Array share = own.inverse();
    if (sample.is_weighted()) share.setConstant(sample.weighted().total(cluster));
    total += share;
    variance += share.square() * own;
    residual += share * cluster_residuals(cluster);
  }
  const Array gamma = draws.area_ratio / (draws.area_ratio + variance / total.square());
  return gamma * residual / total + (1 - gamma).sqrt() * noise;
}

std::vector<Moves> MoveDrawer::moves(const CensusArea& area, const Array& effect,
                                     Random& random) const {
  const ParameterDraws& draws = model_.draws;
  const Array cluster_variance = draws.sigma.square() * draws.cluster_ratio;
  std::vector<Moves> all;
  for (const Part& part : area.parts) {
    const double weight = part.weight();
    const Vector x = part.x / weight;
    // Where eta hardly varies, its regression on x means nothing, and is damped.
    const double variance = part.eta_variance() + 1e-3 * model_.sigma * model_.sigma;
    const Vector slope = (part.x_eta / weight - x * part.eta()) / variance;
    Moves moves{effect + multiply(changes_, x).array(), multiply(changes_, slope).array(), {}};
    moves.scatter = (scatter_ * (1 - part.squares() / (weight * weight)) -
                     moves.stretch.square() * part.eta_variance())
                        .max(0) +
                    (1 - part.concentration) * cluster_variance;
    if (model_.sample.nesting().has_clusters) {
      Array gamma = Array::Zero(draws.size());
      if (part.cluster >= 0) {
        gamma = draws.cluster_ratio /
                (draws.cluster_ratio + 1 / model_.sample.cluster_size(part.cluster));
        moves.shift += gamma * (cluster_residuals(part.cluster) - effect);
      }
      moves.shift +=
          (part.concentration * cluster_variance * (1 - gamma)).sqrt() * scores_.shuffled(random);
    }
    all.push_back(std::move(moves));
  }
  return all;
}

}  // namespace areawise::unit
