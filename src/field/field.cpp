#include "field/field.h"

#include <utility>

namespace areawise {

Field::Field(const FieldModel& model) : model_(model), joint_(model.joint, model.zero_sums) {
  for (const Effect& effect : model.effects) {
    priors_.push_back({Factor(effect.pattern, effect.zero_sums)});
  }
}

double Field::correlation(const Effect& effect) const {
  return effect.is_correlated() ? parameters_[effect.correlation_index] : 0;
}

void Field::set_parameters(const Vector& parameters) {
  parameters_ = parameters;
  precision_.setZero(model_.joint.slots());
  for (Index e = 0; e < model_.effect_count(); ++e) {
    const Effect& effect = model_.effect(e);
    const Vector values = effect.precision(correlation(effect)) / parameters[e];
    Index k = 0;
    for (const int slot : effect.joint_slots) precision_[slot] = values[k++];
  }
}

Field::Prior& Field::prior(Index e) {
  Prior& known = priors_[static_cast<std::size_t>(e)];
  const double wanted = correlation(model_.effect(e));
  if (known.correlation != wanted) {
    pause_();
    known.correlation = std::numeric_limits<double>::quiet_NaN();
    known.covariance.resize(0);
    known.factor.factorise(model_.effect(e).precision(wanted));
    known.correlation = wanted;
  }
  return known;
}

const Vector& Field::prior_covariance(Index e) {
  Prior& known = prior(e);
  pause_();
  if (known.covariance.size() == 0) known.covariance = known.factor.covariance();
  return known.covariance;
}

Matrix Field::prior_draws(const Matrix& noise) {
  Matrix draws(noise.rows(), noise.cols());
  for (Index e = 0; e < model_.effect_count(); ++e) {
    const Effect& effect = model_.effect(e);
    draws.middleRows(effect.first, effect.size()) =
        std::sqrt(parameters_[e]) *
        prior(e).factor.colour(noise.middleRows(effect.first, effect.size()));
  }
  return draws;
}

Vector Field::spreads() {
  const double rows = model_.sampled.sum();
  const Matrix counts = model_.to_variables(model_.sampled);
  Vector spread(model_.effect_count());
  for (Index e = 0; e < spread.size(); ++e) {
    const Effect& effect = model_.effect(e);
    const Vector count = counts.middleRows(effect.first, effect.size());
    const Vector& covariance = prior_covariance(e);
    double squares = -count.dot(prior(e).factor.solve(count).col(0)) / rows;
    for (int i = 0; i < effect.size(); ++i) {
      squares += count[i] * covariance[effect.pattern.slot({i, i})];
    }
    spread[e] = parameters_[e] * squares / (rows - 1);
  }
  return spread;
}

void Field::condition(Sites sites) {
  pause_();
  sites_ = std::move(sites);
  Vector values = precision_;
  for (Index pair = 0; pair < model_.row_slots.cols(); ++pair) {
    for (Index i = 0; i < model_.rows(); ++i) values[model_.row_slots(i, pair)] += sites_.weight[i];
  }
  joint_.factorise(values);
  joint_covariance_.resize(0);
  variances_.given_beta.resize(0);
  const auto weight = sites_.weight.asDiagonal();
  x_variables_ = joint_.solve(model_.to_variables(weight * model_.x));
  loadings_ = model_.x - model_.to_rows(x_variables_);
  // A sum of squares, where the usual difference would cancel at exact areas.
  const Matrix weighted = weight * loadings_;
  beta_covariance_ =
      invert(model_.beta_precision + loadings_.transpose() * weighted +
             x_variables_.transpose() * model_.joint.multiply(precision_, x_variables_));
  solve_means();
}

void Field::solve_means() {
  u_ = joint_.solve(model_.to_variables(sites_.weight.cwiseProduct(sites_.y)));
  const Vector smooth = model_.to_rows(u_);
  const Matrix weighted = sites_.weight.cwiseProduct(sites_.y - smooth);
  const Matrix pulls = loadings_.transpose() * weighted +
                       x_variables_.transpose() * model_.joint.multiply(precision_, u_);
  beta_ = beta_covariance_.value * pulls;
  u_ -= x_variables_ * beta_;
  means_ = smooth + loadings_ * beta_;
}

const Vector& Field::joint_covariance() {
  pause_();
  if (joint_covariance_.size() == 0) joint_covariance_ = joint_.covariance();
  return joint_covariance_;
}

const RowVariances& Field::variances() {
  if (variances_.given_beta.size() > 0) return variances_;
  const Vector& covariance = joint_covariance();
  Vector sums = Vector::Zero(model_.rows());
  Index pair = 0;
  for (Index a = 0; a < model_.effect_count(); ++a) {
    for (Index b = 0; b <= a; ++b, ++pair) {
      for (Index i = 0; i < sums.size(); ++i) {
        sums[i] += (a == b ? 1 : 2) * covariance[model_.row_slots(i, pair)];
      }
    }
  }
  variances_ = {sums.cwiseMax(0), (loadings_ * beta_covariance_.root).rowwise().squaredNorm()};
  return variances_;
}

double Field::deviance(bool restricted) {
  const Array weight = sites_.weight;
  double total = joint_.log_determinant() - (weight > 0).select(weight, 1).log().sum() +
                 (weight * (sites_.y - means_).array().square()).sum() +
                 u_.col(0).dot(model_.joint.multiply(precision_, u_).col(0));
  for (Index e = 0; e < model_.effect_count(); ++e) {
    const Factor& factor = prior(e).factor;
    total +=
        static_cast<double>(factor.rank()) * std::log(parameters_[e]) - factor.log_determinant();
  }
  if (!restricted) return total;
  return total + beta_covariance_.log_det + beta_.dot(model_.beta_precision * beta_);
}

Matrix Field::precision_slope(Index parameter, const Matrix& u, int order) const {
  const Index e = model_.owner(parameter);
  const Effect& effect = model_.effect(e);
  const double variance = parameters_[e];
  const Vector values = parameter == e
                            ? Vector(effect.precision(correlation(effect)) / -variance / variance)
                            : Vector(effect.precision(correlation(effect), order) / variance);
  Matrix pushed = Matrix::Zero(u.rows(), u.cols());
  pushed.middleRows(effect.first, effect.size()) =
      effect.pattern.multiply(values, u.middleRows(effect.first, effect.size()));
  return pushed;
}

Matrix Field::prior_solve(Index parameter, const Matrix& u, const Matrix& pushed) {
  const Index e = model_.owner(parameter);
  const Effect& effect = model_.effect(e);
  Matrix solved = Matrix::Zero(u.rows(), u.cols());
  auto own = solved.middleRows(effect.first, effect.size());
  if (parameter == e) {
    own = u.middleRows(effect.first, effect.size()) / -parameters_[e];
  } else {
    own = parameters_[e] * prior(e).factor.solve(pushed.middleRows(effect.first, effect.size()));
  }
  return solved;
}

Response Field::respond(const Matrix& pushed, const Matrix& in_prior) const {
  pause_();
  const Matrix on_x = x_variables_.transpose() * pushed;
  return {model_.to_rows(in_prior), model_.to_rows(joint_.solve(pushed)),
          beta_covariance_.root.transpose() * on_x};
}

double Field::cross(const Response& a, const Response& b, bool restricted) const {
  double sum = restricted ? -a.regression.cwiseProduct(b.regression).sum() : 0;
  for (Index c = 0; c < a.prior.cols(); ++c) {
    sum += a.prior.col(c).cwiseProduct(sites_.weight).dot(b.posterior.col(c));
  }
  return sum;
}

// The slopes of log|V|, which are tr((S - G) Q_j). For a variance that is tr(S Z'WZ) within the
// effect, over the variance: a form that keeps its digits near zero.
Vector Field::trace_slopes() {
  const Vector& covariance = joint_covariance();
  Vector slopes = Vector::Zero(model_.parameter_count());
  Index pair = 0;
  for (Index a = 0; a < model_.effect_count(); ++a) {
    for (Index b = 0; b <= a; ++b, ++pair) {
      double sum = 0;
      for (Index i = 0; i < model_.rows(); ++i) {
        sum += sites_.weight[i] * covariance[model_.row_slots(i, pair)];
      }
      slopes[a] += sum / parameters_[a];
      if (b != a) slopes[b] += sum / parameters_[b];
    }
    const Effect& effect = model_.effect(a);
    if (!effect.is_correlated()) continue;
    Vector difference = -prior_covariance(a);
    Index k = 0;
    for (const int slot : effect.joint_slots) difference[k++] += covariance[slot] / parameters_[a];
    slopes[effect.correlation_index] =
        effect.pattern.trace(difference, effect.precision(correlation(effect), 1));
  }
  return slopes;
}

Slope Field::slope(bool restricted) {
  const Index count = model_.parameter_count();
  Slope slope{trace_slopes(), Matrix(count, count)};
  const Matrix by_beta = restricted ? beta_variables() : Matrix(u_.rows(), 0);
  std::vector<Response> responses;
  for (Index j = 0; j < count; ++j) {
    const Matrix pushed = precision_slope(j, u_);
    slope.gradient[j] +=
        u_.cwiseProduct(pushed).sum() + by_beta.cwiseProduct(precision_slope(j, by_beta)).sum();
    responses.push_back(respond(pushed, prior_solve(j, u_, pushed)));
    Index k = 0;
    for (const Response& other : responses) {
      slope.curvature(j, k) = slope.curvature(k, j) = cross(responses.back(), other, true);
      ++k;
    }
  }
  return slope;
}

void FieldCrew::run(Index count, const Control& control,
                    const std::function<void(Field&, Task&)>& work) {
  run_tasks(count, control, [&](Task& task) {
    std::unique_ptr<Field> field;
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (idle_.empty()) idle_.push_back(std::make_unique<Field>(model_));
      field = std::move(idle_.back());
      idle_.pop_back();
    }
    // The number of steps is not known, so progress slows as it goes.
    field->on_pause([&task, steps = 0.0]() mutable { task.reach(1 - 30 / (30 + steps++)); });
    work(*field, task);
    const std::lock_guard<std::mutex> lock(mutex_);
    idle_.push_back(std::move(field));
  });
}

}  // namespace areawise
