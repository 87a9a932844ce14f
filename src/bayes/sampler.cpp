#include "bayes/sampler.h"

#include "bayes/warmup.h"
#include "support/product.h"

namespace areawise {
namespace {

// Draws are stored in batches, since each area's go to a column of their own.
constexpr Index kBatch = 16;
constexpr Index kFactorInterval = 4;

// Few areas give the least normal posteriors and the cheapest sweeps, so they get several per draw.
// Heavy tails halve the progress of a sweep.
Index sweeps_per_draw(const Model& model) {
  return std::clamp<Index>(60 / model.areas(), model.has_heavy_tails() ? 2 : 1, 4);
}

// Columns: shrinkage, effect scale, error scale. Each is its mean given the current state: a t
// residual r came from a normal whose variance has the mean (1 / precision + r^2) / (df - 1).
void add_factors(const Model& model, const ChainState& state, Matrix& sums) {
  const Errors& errors = state.errors;
  const Effects& effects = state.transport.effects;
  const Points& at = state.points;
  const bool relative = model.sampling == Sampling::kLogKnownCv;
  const Array squared =
      relative ? Array((errors.y / at.theta - 1).square()) : (errors.y - at.theta).square();
  Array information = errors.precision;
  if (!errors.are_normal()) {
    information *= 2 * errors.exponent / (1 + errors.precision * squared);
    sums.col(2).array() +=
        (1 / errors.precision + squared) / ((2 * errors.exponent - 2).max(0) * model.variance);
  }
  if (model.sampling == Sampling::kLog) information *= at.theta.square();
  if (model.sampling == Sampling::kLogit) information *= (at.theta * (1 - at.theta)).square();
  if (model.sampling == Sampling::kBinomial) information *= at.theta * (1 - at.theta);
  if (model.sampling == Sampling::kPoisson) information *= at.theta;
  sums.col(0).array() += information / (information + at.effect_weight);
  sums.col(1).array() += (1 / effects.precision + (at.eta - state.mean).square()) /
                         ((2 * effects.exponent - 2) * state.transport.variance);
}

Chain dispersed_chain(const Model& model, const Schedule& schedule, const Tuning& tuning,
                      Random random) {
  Vector noise(schedule.beta.size());
  for (Index j = 0; j < noise.size(); ++j) noise(j) = 3 * random.normal();
  const Matrix root = invert(invert(schedule.beta_covariance).value + model.beta_precision).root;
  const double log_variance = std::min(tuning.variance_centre + 4 * (random.uniform() - 0.5),
                                       std::log(model.largest_variance) - 0.1);
  return {model, tuning, schedule.beta + multiply(root, noise), log_variance, random};
}

}  // namespace

SamplerResult sample_posterior(const Model& model, const Schedule& schedule, const Scale& transform,
                               const std::vector<Index>& columns, const Control& control,
                               MatrixOutput draws) {
  const Index sweeps = sweeps_per_draw(model);
  const auto length = static_cast<double>((schedule.warmup + schedule.iterations) * sweeps);
  const Tuning tuning = first_tuning(model, std::log(schedule.model_variance));
  ParameterDraws parameters{Array(draws.rows()), Matrix(draws.rows(), model.x.cols())};
  std::vector<Matrix> factors(schedule.chains, Matrix::Zero(model.areas(), 3));
  run_tasks(schedule.chains, control, [&](Task& task) {
    const auto report = [&](Index done) { task.reach(static_cast<double>(done) / length); };
    Chain chain =
        dispersed_chain(model, schedule, tuning, {control.seed, Stream::kChain, task.index()});
    warm_up(model, chain, tuning, schedule.warmup * sweeps, report);
    const ChainState& state = chain.state();
    Matrix batch(model.areas(), kBatch);
    for (Index s = 0; s < schedule.iterations; ++s) {
      for (Index k = 0; k < sweeps; ++k) chain.sweep(k == 1);
      report((schedule.warmup + s + 1) * sweeps);
      const Index row = task.index() * schedule.iterations + s;
      parameters.variance(row) = state.transport.variance;
      parameters.beta.row(row) = state.beta;
      if (s % kFactorInterval == 0) add_factors(model, state, factors[task.index()]);
      const Index filled = s % kBatch + 1;
      batch.col(filled - 1) =
          state.points.theta.unaryExpr([&](double x) { return transform.inverse(x); });
      if (filled < kBatch && s + 1 < schedule.iterations) continue;
      for (Index i = 0; i < model.areas(); ++i) {
        draws.col(columns[i]).segment(row + 1 - filled, filled) = batch.row(i).head(filled);
      }
    }
  });
  Matrix means = Matrix::Zero(model.areas(), 3);
  const Index visits = (schedule.iterations + kFactorInterval - 1) / kFactorInterval;
  for (const Matrix& sums : factors) means += sums / static_cast<double>(visits * schedule.chains);
  return {parameters, means.col(0), means.col(1), means.col(2)};
}

}  // namespace areawise
