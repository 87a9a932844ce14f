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
  const Index outcomes = model_.outcomes;
  if (outcomes > 1) {
    outcome_precision_ = invert(unpack_covariance(parameters, outcomes));
    for (const int slot : model_.effect(0).joint_slots) {
      const Entry& entry = model_.joint.entry(slot);
      precision_[slot] = outcome_precision_.value(entry.row % outcomes, entry.column % outcomes);
    }
    return;
  }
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
  if (model_.outcomes > 1) {
    const Matrix covariance = unpack_covariance(parameters_, model_.outcomes);
    return mix_outcomes(covariance * outcome_precision_.root, noise);
  }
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
  if (model_.outcomes > 1) return parameters_.head(model_.outcomes);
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

void Field::set_weights(const Vector& weight) {
  root_weight_ = weight.cwiseSqrt();
  pair_weights_.resize(model_.error_inverse.cells());
  Index pair = 0;
  for (Index i = 0; i < model_.rows(); ++i) {
    for (const SparseRows::Cell& cell : model_.error_inverse.row(i)) {
      const double scale =
          cell.column == i ? weight[i] : root_weight_[i] * root_weight_[cell.column];
      pair_weights_[pair++] = scale * cell.value;
    }
  }
  information_ = model_.products.transposed_times(pair_weights_);
  weight_log_determinant_ =
      (weight.array() > 0).select(weight.array(), 1).log().sum() - model_.error_log_determinant;
}

Matrix Field::weigh(const Eigen::Ref<const Matrix>& r) const {
  if (!model_.has_correlated_errors()) return sites_.weight.asDiagonal() * r;
  const Matrix scaled = root_weight_.asDiagonal() * r;
  return root_weight_.asDiagonal() * model_.error_inverse.times(scaled);
}

void Field::condition(Sites sites) {
  pause_();
  if (sites_.weight.size() == 0 || sites.weight != sites_.weight) set_weights(sites.weight);
  sites_ = std::move(sites);
  joint_.factorise(precision_ + information_);
  joint_covariance_.resize(0);
  variances_.given_beta.resize(0);
  row_weights_.precision.resize(0);
  x_variables_ = joint_.solve(model_.to_variables(weigh(model_.x)));
  loadings_ = model_.x - model_.to_rows(x_variables_);
  // A sum of squares, where the usual difference would cancel at exact areas.
  const Matrix weighted = weigh(loadings_);
  beta_covariance_ =
      invert(model_.beta_precision + loadings_.transpose() * weighted +
             x_variables_.transpose() * model_.joint.multiply(precision_, x_variables_));
  solve_means();
}

void Field::solve_means() {
  u_ = joint_.solve(model_.to_variables(weigh(sites_.y)));
  const Vector smooth = model_.to_rows(u_);
  const Matrix weighted = weigh(sites_.y - smooth);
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

// Given the coefficients, for each cell of W.
Vector Field::pair_covariances() {
  return model_.products.times(model_.joint.with_mirrors(joint_covariance()));
}

const RowVariances& Field::variances() {
  if (variances_.given_beta.size() > 0) return variances_;
  const Vector covariances = pair_covariances();
  variances_ = {Vector(model_.rows()), (loadings_ * beta_covariance_.root).rowwise().squaredNorm()};
  for (Index i = 0; i < model_.rows(); ++i) {
    variances_.given_beta[i] = std::max(covariances[model_.own_cells[i]], 0.0);
  }
  return variances_;
}

// The diagonals of W - W Z S Z' W and of Z S Z' W, an area's block at a time.
const RowWeights& Field::row_weights() {
  if (row_weights_.precision.size() > 0) return row_weights_;
  const Vector covariances = pair_covariances();
  const SparseRows& pairs = model_.error_inverse;
  row_weights_ = {Vector(model_.rows()), Vector(model_.rows())};
  for (Index i = 0; i < model_.rows(); ++i) {
    const auto weights = pair_weights_.segment(pairs.start(i), pairs.length(i));
    const double own = pair_weights_[model_.own_cells[i]];
    double precision = own;
    Index k = 0;
    for (const SparseRows::Cell& cell : pairs.row(i)) {
      const double share =
          covariances.segment(pairs.start(cell.column), weights.size()).dot(weights);
      if (cell.column == i) row_weights_.shrinkage[i] = share;
      precision -= weights[k++] * share;
    }
    row_weights_.precision[i] = std::max(precision, 1e-12 * own);
  }
  return row_weights_;
}

double Field::deviance(bool restricted) {
  const Vector gaps = sites_.y - means_;
  double total = joint_.log_determinant() - weight_log_determinant_ + gaps.dot(weigh(gaps).col(0)) +
                 u_.col(0).dot(model_.joint.multiply(precision_, u_).col(0));
  for (Index e = 0; e < model_.effect_count(); ++e) {
    const Factor& factor = prior(e).factor;
    const double log_variance =
        model_.outcomes > 1 ? outcome_precision_.log_det / static_cast<double>(model_.outcomes)
                            : std::log(parameters_[e]);
    total += static_cast<double>(factor.rank()) * log_variance - factor.log_determinant();
  }
  if (!restricted) return total;
  return total + beta_covariance_.log_det + beta_.dot(model_.beta_precision * beta_);
}

// G Q_j u for a parameter of several outcomes' covariance. Near a singular one, the digits survive
// only if its inverse is applied to one vector after another.
Matrix Field::outcome_solve(Index parameter, const Matrix& u) const {
  const Matrix slope =
      unpack_covariance(-Vector::Unit(parameters_.size(), parameter), model_.outcomes);
  return mix_outcomes(slope, mix_outcomes(outcome_precision_.value, u));
}

Matrix Field::precision_slope(Index parameter, const Matrix& u, int order) const {
  if (model_.outcomes > 1)
    return mix_outcomes(outcome_precision_.value, outcome_solve(parameter, u));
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
  if (model_.outcomes > 1) return outcome_solve(parameter, u);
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
  return {in_prior.cols() > 0 ? weigh(model_.to_rows(in_prior)) : Matrix(),
          model_.to_rows(joint_.solve(pushed)), beta_covariance_.root.transpose() * on_x};
}

double Field::cross(const Response& a, const Response& b, bool restricted) const {
  const double sum = a.prior.cwiseProduct(b.posterior).sum();
  return restricted ? sum - a.regression.cwiseProduct(b.regression).sum() : sum;
}

// The slopes of log|V|, which are tr((S - G) Q_j). For a variance that is tr(S Z'WZ) within the
// effect, over the variance: a form that keeps its digits near zero.
Vector Field::trace_slopes() {
  if (model_.outcomes > 1) return outcome_trace_slopes();
  const Vector& covariance = joint_covariance();
  const Vector informed = model_.joint.product_diagonal(covariance, information_);
  Vector slopes(model_.parameter_count());
  for (Index a = 0; a < model_.effect_count(); ++a) {
    const Effect& effect = model_.effect(a);
    slopes[a] = informed.segment(effect.first, effect.size()).sum() / parameters_[a];
    if (!effect.is_correlated()) continue;
    Vector difference = -prior_covariance(a);
    Index k = 0;
    for (const int slot : effect.joint_slots) difference[k++] += covariance[slot] / parameters_[a];
    slopes[effect.correlation_index] =
        effect.pattern.trace(difference, effect.precision(correlation(effect), 1));
  }
  return slopes;
}

// The same, from the sum of the areas' blocks of S Z'WZ.
Vector Field::outcome_trace_slopes() {
  const Index outcomes = model_.outcomes;
  Matrix identities = Matrix::Zero(model_.joint.size(), outcomes);
  for (Index i = 0; i < identities.rows(); ++i) identities(i, i % outcomes) = 1;
  const Matrix blocks = joint_.solve(model_.joint.multiply(information_, identities));
  const Matrix sum = identities.transpose() * blocks;
  return packed_trace_slopes(outcome_precision_.value * sum);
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

Matrix sampling_errors(const FieldModel& model, const Vector& weight, const Matrix& noise) {
  const Vector sd = (weight.array() > 0).select(weight.array().rsqrt(), 0);
  return sd.asDiagonal() * model.error_root.times(noise);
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
