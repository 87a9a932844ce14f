#include "field/lattice.h"

#include <set>
#include <stdexcept>
#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// The mode only centres the lattice.
constexpr double kModeTolerance = 0.02;
// How closely sites must match, in standard deviations. The search compares nearly equal values.
constexpr double kModeMatch = 1e-4;
constexpr double kNodeMatch = 3e-3;

// The step, in standard deviations, and the fall in log density up to which a node's neighbours are
// added. With many rows the posterior is close to normal, and matters less to each.
struct Mesh {
  double step;
  double depth;
};

Mesh choose_mesh(Index sampled, Index dimensions) {
  if (sampled > 2000) return {1.5, 3};
  if (sampled > 500 || dimensions > 3) return {1.5, 5.5};
  return {dimensions > 2 ? 1.2 : 0.8, 8};
}

// Minus twice the log prior density of the lattice's coordinates.
double penalty(const FieldModel& model, const FieldPrior& prior, const Vector& parameters) {
  const Array variances = parameters.head(model.effect_count());
  const double total = variances.sum();
  if (total > prior.largest) return kInfinity;
  double log_density = prior.total.log_density(std::log(total)) + (variances / total).log().sum();
  for (Index j = model.effect_count(); j < parameters.size(); ++j) {
    const Effect& effect = model.effect(model.owner(j));
    log_density += std::log((parameters[j] - effect.lowest) * (effect.highest - parameters[j]));
  }
  return -2 * log_density;
}

Slope add_penalty(Slope slope, const FieldModel& model, const FieldPrior& prior,
                  const Vector& parameters) {
  const Index effects = model.effect_count();
  const double total = parameters.head(effects).sum();
  const auto at = [&](double step) { return prior.total.log_density(std::log(total) + step); };
  const double by_total = (at(1e-3) - at(-1e-3)) / 2e-3 - static_cast<double>(effects);
  const double bend = (2 * at(0) - at(1e-3) - at(-1e-3)) / 1e-6;
  slope.gradient.head(effects).array() -= 2 * by_total / total;
  slope.curvature.topLeftCorner(effects, effects).array() += 2 * bend / total / total;
  const auto add_barrier = [&](Index j, double wall) {
    slope.gradient[j] -= 2 / (parameters[j] - wall);
    slope.curvature(j, j) += 2 / std::pow(parameters[j] - wall, 2);
  };
  for (Index j = 0; j < parameters.size(); ++j) {
    add_barrier(j, j < effects ? 0 : model.effect(model.owner(j)).lowest);
    if (j >= effects) add_barrier(j, model.effect(model.owner(j)).highest);
  }
  return slope;
}

Vector lattice_point(const FieldModel& model, const Vector& parameters) {
  Vector point(parameters.size());
  point[0] = std::log(parameters.head(model.effect_count()).sum());
  for (Index j = 1; j < point.size(); ++j) {
    const Effect& effect = model.effect(model.owner(j));
    point[j] = std::log(j < model.effect_count()
                            ? parameters[j] / parameters[0]
                            : (parameters[j] - effect.lowest) / (effect.highest - parameters[j]));
  }
  return point;
}

// Triangular, so that the first step changes only the total variance, which follows any ridge.
Matrix unit_cell(const FieldModel& model, const Vector& centre, const Matrix& curvature) {
  Matrix slopes(centre.size(), centre.size());
  for (Index j = 0; j < centre.size(); ++j) {
    const Vector step = 1e-4 * Vector::Unit(centre.size(), j);
    slopes.col(j) =
        (lattice_parameters(model, centre + step) - lattice_parameters(model, centre - step)) /
        2e-4;
  }
  return invert(slopes.transpose() * (curvature * slopes) / 2).root;
}

using Place = std::vector<int>;

void add_neighbours(Place place, std::set<Place>& seen, std::vector<Place>& wave) {
  for (int& index : place) {
    for (const int step : {-1, 1}) {
      index += step;
      if (seen.insert(place).second) wave.push_back(place);
      index -= step;
    }
  }
}

struct Mode {
  Minimum minimum;
  Sites sites;
};

Mode find_mode(Field& field, const Sites& sites, const Counts& counts, const FieldPrior& prior,
               const Search& search) {
  const FieldModel& model = field.model();
  Mode mode{{}, sites};
  const Objective objective{[&](const Vector& parameters) {
                              const double cost = penalty(model, prior, parameters);
                              if (!std::isfinite(cost)) return kInfinity;
                              field.set_parameters(parameters);
                              return cost + match_counts(field, counts, mode.sites, kModeMatch);
                            },
                            [&] {
                              mode.sites = field.sites();
                              return add_penalty(field.slope(true), model, prior,
                                                 field.parameters());
                            }};
  mode.minimum = minimise(model, objective, starting_point(field, 0.5, search), search);
  return mode;
}

}  // namespace

FieldNode describe_node(Field& field) {
  return {field.parameters(), 0, 0, field.beta(), field.beta_covariance().value, field.means(),
          field.variances(),  {}};
}

Vector lattice_parameters(const FieldModel& model, const Vector& point) {
  Vector parameters = point.array().exp();
  const double total = std::exchange(parameters[0], 1);
  parameters.head(model.effect_count()) *= total / parameters.head(model.effect_count()).sum();
  for (Index j = model.effect_count(); j < point.size(); ++j) {
    const Effect& effect = model.effect(model.owner(j));
    parameters[j] = effect.lowest + (effect.highest - effect.lowest) / (1 + std::exp(-point[j]));
  }
  return parameters;
}

Lattice fill_lattice(const FieldModel& model, const Sites& sites, const Counts& counts,
                     const FieldPrior& prior, Search search, Index most_nodes,
                     const Control& control) {
  search.tolerance = kModeTolerance;
  FieldCrew crew(model);
  Mode mode;
  crew.run(1, control.stage(0, 0.25),
           [&](Field& field, Task&) { mode = find_mode(field, sites, counts, prior, search); });
  const Index dimensions = model.parameter_count();
  const Mesh mesh = choose_mesh((sites.weight.array() > 0).count(), dimensions);
  const Vector centre = lattice_point(model, mode.minimum.parameters);
  Lattice lattice{{}, mesh.step * unit_cell(model, centre, mode.minimum.curvature), {}};
  const auto point_at = [&](const Place& place) -> Vector {
    const Vector steps = Eigen::Map<const Eigen::VectorXi>(place.data(), dimensions).cast<double>();
    return centre + lattice.cell * steps;
  };
  std::vector<Place> wave{Place(static_cast<std::size_t>(dimensions))};
  std::set<Place> seen(wave.begin(), wave.end());
  add_neighbours(wave.front(), seen, wave);
  double top = -kInfinity;
  for (double done = 0.25; !wave.empty(); done += (1 - done) / 3) {
    if (static_cast<Index>(seen.size()) > most_nodes) {
      throw std::domain_error("the posterior of the variances is too wide to integrate");
    }
    // Any correlation follows the last index alone, and a field keeps its prior's factor.
    std::stable_sort(wave.begin(), wave.end(),
                     [](const Place& a, const Place& b) { return a.back() < b.back(); });
    std::vector<FieldNode> nodes(wave.size());
    const Control stage = control.stage(done, done + (1 - done) / 3);
    crew.run(static_cast<Index>(wave.size()), stage, [&](Field& field, Task& task) {
      const auto k = static_cast<std::size_t>(task.index());
      const Vector parameters = lattice_parameters(model, point_at(wave[k]));
      const double cost = penalty(model, prior, parameters);
      if (!std::isfinite(cost) ||
          parameters.head(model.effect_count()).minCoeff() < search.least_variance * 1e-3) {
        return;
      }
      field.set_parameters(parameters);
      const double deviance = match_counts(field, counts, mode.sites, kNodeMatch);
      nodes[k] = describe_node(field);
      nodes[k].log_density = -(cost + deviance) / 2;
      nodes[k].spread = field.spreads().sum();
      if (counts.size.size() > 0) nodes[k].sites = field.sites();
    });
    std::vector<Place> next;
    for (const FieldNode& node : nodes) {
      if (node.means.size() > 0) top = std::max(top, node.log_density);
    }
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (nodes[k].means.size() == 0) continue;
      if (nodes[k].log_density > top - mesh.depth) add_neighbours(wave[k], seen, next);
      lattice.nodes.push_back(std::move(nodes[k]));
    }
    wave = std::move(next);
  }
  lattice.points.resize(dimensions, static_cast<Index>(lattice.nodes.size()));
  Index k = 0;
  for (const FieldNode& node : lattice.nodes) {
    lattice.points.col(k++) = lattice_point(model, node.parameters);
  }
  return lattice;
}

}  // namespace areawise
