#include "field/posterior.h"

#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// The mode only centres the nodes.
constexpr double kModeTolerance = 0.02;
// How closely sites must match, in standard deviations. The search compares nearly equal values.
constexpr double kModeMatch = 1e-4;
constexpr double kNodeMatch = 3e-3;
// Nodes end this far below the variance that stands for zero, before the algebra fails.
constexpr double kBelowLeast = 1e-3;

bool is_regular(const FieldModel& model, const Vector& parameters, const Search& search) {
  const Vector variances = parameters.head(model.variance_count());
  if (model.outcomes == 1) return (variances - kBelowLeast * search.least).minCoeff() >= 0;
  Matrix covariance = unpack_covariance(parameters, model.outcomes);
  covariance.diagonal() -= kBelowLeast * search.least.cwiseMax(1e-7 * variances);
  return is_positive_definite(covariance);
}

// Near a singular covariance the ridge bends with the cone, and is straight only in the
// coordinates. The nodes adapt, so a point that is short of the mode will do.
Minimum minimise_in_coordinates(const Coordinates& coordinates, const Objective& objective,
                                const Vector& start) {
  constexpr int kMostSteps = 200;
  constexpr double kShortestStep = 1e-3;
  Minimum found = start_search(objective, start);
  while (true) {
    const Slope slope = objective.slope();
    found.curvature = slope.curvature;
    const Vector point = coordinates.point(found.parameters);
    const Matrix slopes = coordinates.slopes(point);
    const Matrix root = invert(slopes.transpose() * (slope.curvature * slopes)).root;
    const Vector whitened = root.transpose() * (slopes.transpose() * slope.gradient);
    if (whitened.squaredNorm() < kModeTolerance || ++found.steps > kMostSteps) return found;
    Vector step = -root * whitened;
    step /= std::max(step.cwiseAbs().maxCoeff(), 1.0);
    double value = objective.value(coordinates.parameters(point + step));
    while (!(value < found.value)) {
      step /= 2;
      if (step.cwiseAbs().maxCoeff() < kShortestStep) return found;
      value = objective.value(coordinates.parameters(point + step));
    }
    found.parameters = coordinates.parameters(point + step);
    found.value = value;
  }
}

}  // namespace

FieldNode describe_node(Field& field) {
  FieldNode node{
      field.parameters(), 0,  0, field.beta(), field.beta_covariance().value, field.means(),
      field.variances(),  {}, {}};
  if (field.model().has_correlated_errors()) node.shrinkage = field.row_weights().shrinkage;
  return node;
}

ParameterPosterior::ParameterPosterior(const FieldModel& model, Sites sites, const Counts& counts,
                                       const FieldPrior& prior, Search search,
                                       const Control& control)
    : model_(model),
      sites_(std::move(sites)),
      counts_(counts),
      coordinates_(make_coordinates(model, prior)),
      search_(std::move(search)),
      crew_(model) {
  search_.tolerance = kModeTolerance;
  crew_.run(1, control, [&](Field& field, Task&) { find_mode(field); });
}

void ParameterPosterior::find_mode(Field& field) {
  const Objective objective{[&](const Vector& parameters) {
                              const double cost = coordinates_->penalty(parameters);
                              if (!std::isfinite(cost)) return kInfinity;
                              field.set_parameters(parameters);
                              return cost + match_counts(field, counts_, sites_, kModeMatch);
                            },
                            [&] {
                              sites_ = field.sites();
                              return coordinates_->add_penalty(field.slope(true),
                                                               field.parameters());
                            }};
  const Vector start = starting_point(field, 0.5, search_);
  const Minimum mode = model_.outcomes > 1
                           ? minimise_in_coordinates(*coordinates_, objective, start)
                           : minimise(model_, objective, start, search_);
  centre_ = coordinates_->point(mode.parameters);
  const Matrix slopes = coordinates_->slopes(centre_);
  precision_ = slopes.transpose() * (mode.curvature * slopes) / 2;
}

std::vector<FieldNode> ParameterPosterior::evaluate(const Matrix& points, bool described,
                                                    const Control& control) {
  std::vector<FieldNode> nodes(static_cast<std::size_t>(points.cols()));
  crew_.run(points.cols(), control, [&](Field& field, Task& task) {
    FieldNode& node = nodes[static_cast<std::size_t>(task.index())];
    node.log_density = -kInfinity;
    const Vector parameters = coordinates_->parameters(points.col(task.index()));
    const double cost = coordinates_->penalty(parameters);
    if (!std::isfinite(cost) || !is_regular(model_, parameters, search_)) return;
    field.set_parameters(parameters);
    const double deviance = match_counts(field, counts_, sites_, kNodeMatch);
    if (described) {
      node = describe_node(field);
      node.spread = field.spreads().sum();
      if (counts_.size.size() > 0) node.sites = field.sites();
    }
    node.log_density = -(cost + deviance) / 2;
  });
  return nodes;
}

}  // namespace areawise
