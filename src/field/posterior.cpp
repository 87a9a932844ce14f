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

constexpr int kMostSteps = 200;
constexpr double kShortestStep = 1e-3;

bool is_regular(const FieldModel& model, const Vector& parameters, const Search& search) {
  return std::all_of(model.effects.begin(), model.effects.end(), [&](const Effect& effect) {
    Matrix covariance = effect.covariance(parameters);
    const Vector least = search.least.segment(effect.first_variance, effect.outcomes);
    covariance.diagonal() -= kBelowLeast * least.cwiseMax(1e-7 * covariance.diagonal());
    return is_positive_definite(covariance);
  });
}

}  // namespace

FieldNode describe_node(Field& field) {
  FieldNode node{
      field.parameters(), 0,  {}, field.beta(), field.beta_covariance().value, field.means(),
      field.variances(),  {}, {}};
  if (field.model().has_correlated_errors()) node.shrinkage = field.row_weights().shrinkage;
  return node;
}

ParameterPosterior::ParameterPosterior(const FieldModel& model, Sites sites,
                                       const Likelihoods& likelihoods, const FieldPrior& prior,
                                       Search search, const Control& control)
    : model_(model),
      sites_(std::move(sites)),
      likelihoods_(likelihoods),
      coordinates_(model, prior, search),
      search_(std::move(search)),
      crew_(model) {
  crew_.run(1, control, [&](Field& field, Task&) { find_mode(field); });
}

// Minus twice the log density, with the field left there.
double ParameterPosterior::deviance(Field& field, const Vector& point, double match) const {
  const Vector parameters = coordinates_.parameters(point);
  const double cost = coordinates_.penalty(point);
  if (!std::isfinite(cost) || !is_regular(model_, parameters, search_)) return kInfinity;
  field.set_parameters(parameters);
  return cost + match_likelihoods(field, likelihoods_, sites_, match);
}

// Near a singular covariance the ridge bends with the cone, and is straight only in the
// coordinates. The nodes adapt, so a point that is short of the mode will do.
void ParameterPosterior::find_mode(Field& field) {
  centre_ = coordinates_.start(starting_point(field, 0.5, search_));
  double best = deviance(field, centre_, kModeMatch);
  if (!std::isfinite(best)) throw std::domain_error("the search for the variances cannot start");
  for (int steps = 0; steps < kMostSteps; ++steps) {
    sites_ = field.sites();
    const Slope slope = coordinates_.posterior_slope(field.slope(true), centre_);
    precision_ = slope.curvature / 2;
    const Matrix root = invert(slope.curvature).root;
    const Vector whitened = root.transpose() * slope.gradient;
    if (whitened.squaredNorm() < kModeTolerance) return;
    Vector step = -root * whitened;
    step /= std::max(step.cwiseAbs().maxCoeff(), 1.0);
    double value = deviance(field, centre_ + step, kModeMatch);
    while (!(value < best)) {
      step /= 2;
      if (step.cwiseAbs().maxCoeff() < kShortestStep) return;
      value = deviance(field, centre_ + step, kModeMatch);
    }
    centre_ += step;
    best = value;
  }
}

std::vector<FieldNode> ParameterPosterior::evaluate(const Matrix& points, bool described,
                                                    const Control& control) {
  std::vector<FieldNode> nodes(static_cast<std::size_t>(points.cols()));
  crew_.run(points.cols(), control, [&](Field& field, Task& task) {
    FieldNode& node = nodes[static_cast<std::size_t>(task.index())];
    const double log_density = -deviance(field, points.col(task.index()), kNodeMatch) / 2;
    if (described && std::isfinite(log_density)) {
      node = describe_node(field);
      node.spreads = field.spreads();
      if (likelihoods_.size.size() > 0) node.sites = field.sites();
    }
    node.log_density = log_density;
  });
  return nodes;
}

}  // namespace areawise
