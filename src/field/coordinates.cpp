#include "field/coordinates.h"

#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr double kDifferenceStep = 1e-4;

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

// Visits each partial correlation's place, and the shape of its beta distribution.
template <typename Visit>
void for_each_partial(const FieldModel& model, Visit visit) {
  for (const Effect& effect : model.effects) {
    Index place = effect.first_parameter + effect.outcomes;
    for (int j = 0; j < effect.outcomes; ++j) {
      for (int i = j + 1; i < effect.outcomes; ++i) visit(place++, (effect.outcomes - j) / 2.0);
    }
  }
}

// The lower Cholesky factor of the matrix with these variances and angles.
Matrix root_from_partials(const Vector& variances, const Matrix& angles) {
  Matrix root = Matrix::Zero(angles.rows(), angles.cols());
  for (Index i = 0; i < root.rows(); ++i) {
    double left = std::sqrt(variances[i]);
    for (Index j = 0; j < i; ++j) {
      root(i, j) = left * std::tanh(angles(i, j));
      left /= std::cosh(angles(i, j));
    }
    root(i, i) = left;
  }
  return root;
}

}  // namespace

Coordinates::Coordinates(const FieldModel& model, FieldPrior prior, Search search)
    : model_(model), prior_(std::move(prior)), search_(std::move(search)) {
  for (Index j = 0; j < model.parameter_count(); ++j) {
    if (std::isnan(search_.fixed[j])) places_.push_back(j);
  }
}

Vector Coordinates::in_all_places(const Vector& point) const {
  Vector all = search_.fixed.array().log();
  Index k = 0;
  for (const Index place : places_) all[place] = point[k++];
  return all;
}

Vector Coordinates::start(const Vector& parameters) const {
  Vector all = parameters.array().abs().log();
  for_each_partial(model_, [&](Index place, double) { all[place] = 0.4; });
  all.tail(all.size() - model_.linear_count()).fill(0.5);
  for (Index k = 0; prior_.paired > 0 && k < model_.effect(prior_.paired).outcomes; ++k) {
    const Index spatial = model_.effect(prior_.paired).first_parameter + k;
    const Index independent = model_.effect(prior_.paired - 1).first_parameter + k;
    all[spatial] -= all[independent];
    all[independent] = std::log(parameters[independent] + parameters[spatial]);
  }
  Vector point(static_cast<Index>(places_.size()));
  Index k = 0;
  for (const Index place : places_) point[k++] = all[place];
  return point;
}

Vector Coordinates::variances(const Vector& all) const {
  Vector values(model_.variance_count());
  for (const Effect& effect : model_.effects) {
    values.segment(effect.first_variance, effect.outcomes) =
        all.segment(effect.first_parameter, effect.outcomes).array().exp();
  }
  for (Index k = 0; prior_.paired > 0 && k < model_.effect(prior_.paired).outcomes; ++k) {
    double& spatial = values[model_.effect(prior_.paired).first_variance + k];
    double& independent = values[model_.effect(prior_.paired - 1).first_variance + k];
    independent /= 1 + spatial;
    spatial *= independent;
  }
  return values;
}

Vector Coordinates::parameters(const Vector& point) const {
  Vector values = in_all_places(point);
  const Vector all = values;
  const Vector of_effects = variances(all);
  for (const Effect& effect : model_.effects) {
    const Matrix root = root_from_partials(
        of_effects.segment(effect.first_variance, effect.outcomes), effect.covariance(all));
    values.segment(effect.first_parameter, effect.covariance_count()) =
        pack_covariance(root * root.transpose());
    if (!effect.is_correlated()) continue;
    values[effect.correlation_index] =
        effect.lowest + (effect.highest - effect.lowest) * logistic(all[effect.correlation_index]);
  }
  return values;
}

// Of their logs.
double Coordinates::variances_log_density(const Vector& variances) const {
  const Index shared = model_.effect(prior_.groups).first_variance;
  const auto count = static_cast<Index>(prior_.priors.size());
  const auto sum_of = [&](Index j) { return prior_.sums[static_cast<std::size_t>(j)]; };
  Vector totals = Vector::Zero(count);
  Vector own = totals;
  for (Index j = 0; j < variances.size(); ++j) {
    if (sum_of(j) < 0) continue;
    totals[sum_of(j)] += variances[j];
    if (j >= shared) own[sum_of(j)] += variances[j];
  }
  if (totals.maxCoeff() > prior_.largest) return -kInfinity;
  double log_density = (own.array() / totals.array()).log().sum();
  Index k = 0;
  for (const VariancePrior& prior : prior_.priors) {
    log_density += prior.log_density(std::log(totals[k++]));
  }
  for (Index j = 0; j < variances.size(); ++j) {
    if (sum_of(j) < 0) continue;
    const double share = variances[j] / own[sum_of(j)];
    log_density += j >= shared ? std::log(share) : -std::log1p(1 / share) / 2;
  }
  return log_density;
}

double Coordinates::correlations_log_density(const Vector& all) const {
  double log_density = 0;
  for_each_partial(model_, [&](Index place, double shape) {
    log_density -= 2 * shape * std::log(std::cosh(all[place]));
  });
  for (Index j = model_.linear_count(); j < all.size(); ++j) {
    log_density += std::log(logistic(all[j]) * logistic(-all[j]));
  }
  return log_density;
}

double Coordinates::penalty(const Vector& point) const {
  const Vector all = in_all_places(point);
  return -2 * (variances_log_density(variances(all)) + correlations_log_density(all));
}

// The likelihood's curvature leaves out how the parameters bend in the coordinates. At the mode,
// that adds what barriers at a variance of zero and at correlations of one would.
Vector Coordinates::wall_curvatures(const Vector& all) const {
  Vector curvatures(all.size());
  for (Index j = 0; j < all.size(); ++j) {
    const Index e = model_.owner(j);
    const double of_variance = e < prior_.groups || e == prior_.paired ? 1 : 2;
    curvatures[j] = j < model_.linear_count() ? of_variance : 2 * square(std::tanh(all[j] / 2));
  }
  for_each_partial(model_, [&](Index place, double shape) {
    curvatures[place] = 8 * shape * square(std::tanh(all[place]));
  });
  return curvatures;
}

Slope Coordinates::posterior_slope(const Slope& of_likelihood, const Vector& point) const {
  const Vector walls = wall_curvatures(in_all_places(point));
  const double here = penalty(point);
  Matrix slopes(model_.parameter_count(), point.size());
  Vector gradient(point.size());
  Vector bends(point.size());
  Index j = 0;
  for (const Index place : places_) {
    const Vector step = kDifferenceStep * Vector::Unit(point.size(), j);
    slopes.col(j) = (parameters(point + step) - parameters(point - step)) / (2 * kDifferenceStep);
    const double down = here - penalty(point - step);
    const double above = penalty(point + step) - here;
    const double up = std::isfinite(above) ? above : down;  // at the prior's cut
    gradient[j] = (up + down) / (2 * kDifferenceStep);
    bends[j++] = walls[place] + std::max((up - down) / (kDifferenceStep * kDifferenceStep), 0.0);
  }
  return {slopes.transpose() * of_likelihood.gradient + gradient,
          slopes.transpose() * (of_likelihood.curvature * slopes) + Matrix(bends.asDiagonal())};
}

}  // namespace areawise
