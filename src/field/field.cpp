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
  covariances_.clear();
  for (const Effect& effect : model_.effects) {
    const Matrix& inverse = covariances_.emplace_back(effect.covariance(parameters)).inverse.value;
    const Vector values = effect.precision(correlation(effect));
    for (Index k = 0; k < values.size(); ++k) {
      for (Index pair = 0; pair < inverse.size(); ++pair) {
        precision_[effect.joint_slots(pair, k)] = values[k] * inverse(pair);
      }
    }
  }
}

Field::Prior& Field::prior(Index e) {
  Prior& known = priors_[static_cast<std::size_t>(e)];
  const double wanted = correlation(model_.effect(e));
  if (known.correlation != wanted) {
    pause_();
    known.correlation = std::numeric_limits<double>::quiet_NaN();
    known.covariance.resize(0);
    known.spreads.resize(0);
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
    const auto colour = [&](const Matrix& levels) { return prior(e).factor.colour(levels); };
    draws.middleRows(effect.first, effect.size()) =
        mix_outcomes(covariance(e).value * covariance(e).inverse.root,
                     effect.map_levels(colour, noise.middleRows(effect.first, effect.size())));
  }
  return draws;
}

// At a variance of one, for each of the effect's outcomes.
const Vector& Field::unit_spreads(Index e) {
  Prior& known = prior(e);
  if (known.spreads.size() > 0) return known.spreads;
  const Effect& effect = model_.effect(e);
  const Vector& of_levels = prior_covariance(e);
  Matrix loads = Matrix::Zero(effect.pattern.size(), effect.outcomes);
  Array squares = Array::Zero(effect.outcomes);
  Array rows = squares;
  for (Index i = 0; i < model_.rows(); ++i) {
    const int outcome = model_.outcome_of(model_.area_variable(i));
    if (model_.sampled[i] == 0 || outcome >= effect.outcomes) continue;
    ++rows[outcome];
    for (const SparseRows::Cell& cell : model_.z.row(i)) {
      if (model_.effect_of(cell.column) != e) continue;
      const int level = (cell.column - effect.first) / effect.outcomes;
      loads(level, outcome) += cell.value;
      squares[outcome] += cell.value * cell.value * of_levels[effect.pattern.slot({level, level})];
    }
  }
  const Array shared = loads.cwiseProduct(known.factor.solve(loads)).colwise().sum().transpose();
  known.spreads = (squares - shared / rows) / (rows - 1);
  return known.spreads;
}

Vector Field::spreads() {
  Vector spread(model_.variance_count());
  for (Index e = 0; e < model_.effect_count(); ++e) {
    const Effect& effect = model_.effect(e);
    spread.segment(effect.first_variance, effect.outcomes) =
        covariance(e).value.diagonal().cwiseProduct(unit_spreads(e));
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
    total += static_cast<double>(factor.rank()) * covariance(e).inverse.log_det -
             model_.effect(e).outcomes * factor.log_determinant();
  }
  if (!restricted) return total;
  return total + beta_covariance_.log_det + beta_.dot(model_.beta_precision * beta_);
}

Matrix Field::precision_slope(Index parameter, const Matrix& u, int order) const {
  const Index e = model_.owner(parameter);
  const Effect& effect = model_.effect(e);
  const bool linear = parameter < model_.linear_count();
  const Vector values = effect.precision(correlation(effect), linear ? 0 : order);
  const auto multiply = [&](const Matrix& x) { return effect.pattern.multiply(values, x); };
  Matrix own = u.middleRows(effect.first, effect.size());
  if (linear) own = covariance(e).slope_solve(parameter - effect.first_parameter, own);
  Matrix pushed = Matrix::Zero(u.rows(), u.cols());
  pushed.middleRows(effect.first, effect.size()) =
      mix_outcomes(covariance(e).inverse.value, effect.map_levels(multiply, own));
  return pushed;
}

Matrix Field::prior_solve(Index parameter, const Matrix& u, const Matrix& pushed) {
  const Index e = model_.owner(parameter);
  const Effect& effect = model_.effect(e);
  const auto own = [&](const Matrix& x) { return x.middleRows(effect.first, effect.size()); };
  const auto solve = [&](const Matrix& x) { return prior(e).factor.solve(x); };
  Matrix solved = Matrix::Zero(u.rows(), u.cols());
  solved.middleRows(effect.first, effect.size()) =
      parameter < model_.linear_count()
          ? covariance(e).slope_solve(parameter - effect.first_parameter, own(u))
          : mix_outcomes(covariance(e).value, effect.map_levels(solve, own(pushed)));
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

// For each effect, the sum of its levels' blocks of S Z'WZ.
std::vector<Matrix> Field::informed_blocks() {
  const Vector& posterior = joint_covariance();
  std::vector<Matrix> sums;
  for (const Effect& effect : model_.effects) {
    sums.emplace_back(Matrix::Zero(effect.outcomes, effect.outcomes));
  }
  const auto add = [&](Index slot, int own, int other) {
    Matrix& sum = sums[static_cast<std::size_t>(model_.effect_of(own))];
    const int column = model_.outcome_of(own);
    for (int k = 0; k < sum.rows(); ++k) {
      const Index beside = k == column ? slot : model_.joint.slot({own - column + k, other});
      sum(k, column) += posterior[beside] * information_[slot];
    }
  };
  for (Index slot = 0; slot < information_.size(); ++slot) {
    if (information_[slot] == 0) continue;
    const Entry& entry = model_.joint.entry(slot);
    add(slot, entry.row, entry.column);
    if (entry.row != entry.column) add(slot, entry.column, entry.row);
  }
  return sums;
}

// The slopes of log|V|, which are tr((S - G) Q_j). For a variance that is tr(S Z'WZ) within the
// effect, over the variance: a form that keeps its digits near zero.
Vector Field::trace_slopes() {
  const Vector& posterior = joint_covariance();
  Vector slopes(model_.parameter_count());
  Index e = -1;
  for (const Matrix& informed : informed_blocks()) {
    const Effect& effect = model_.effect(++e);
    const Matrix& inverse = covariance(e).inverse.value;
    slopes.segment(effect.first_parameter, effect.covariance_count()) =
        packed_trace_slopes(inverse * informed);
    if (!effect.is_correlated()) continue;
    Vector difference = -effect.outcomes * prior_covariance(e);
    for (Index k = 0; k < difference.size(); ++k) {
      for (Index pair = 0; pair < inverse.size(); ++pair) {
        difference[k] += posterior[effect.joint_slots(pair, k)] * inverse(pair);
      }
    }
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
