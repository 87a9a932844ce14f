#include "bayes/sampler.h"

#include "bayes/warmup.h"
#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

// Draws are stored in batches, since each area's go to a column of their own.
constexpr Index kBatch = 16;
constexpr Index kFactorInterval = 4;

// Few areas give the least normal posteriors and the cheapest sweeps, so they get several per draw.
Index sweeps_per_draw(Index areas) { return std::clamp<Index>(60 / areas, 1, 4); }

// Columns: shrinkage, effect scale, error scale. Each is its mean given the current state.
void add_factors(const Model& model, const Chain& chain, Matrix& sums) {
  const double variance = std::exp(chain.log_variance());
  const Noise effects = Noise::with_variance(variance, model.effects_df);
  for (Index i = 0; i < model.areas(); ++i) {
    const Observation& observation = model.observations[i];
    const Prediction at = predict_direct(model.sampling, observation.y, chain.area(i).eta);
    const double slope = model.sampling == Sampling::kLogKnownCv ? 1 : at.slope;
    const double information = chain.error_noise(i).at(at.residual).weight * square(slope);
    sums(i, 0) += information / (information + chain.area(i).effect_weight);
    sums(i, 1) += effects.expected_variance(chain.effect(i)) / variance;
    sums(i, 2) += chain.error_noise(i).expected_variance(at.residual) / observation.variance;
  }
}

Chain dispersed_chain(const Model& model, const Schedule& schedule, const Tuning& tuning,
                      Random random) {
  Vector noise(schedule.beta.size());
  for (Index j = 0; j < noise.size(); ++j) noise(j) = 3 * random.normal();
  const Matrix root = invert(invert(schedule.beta_covariance).value + model.beta_precision).root;
  const double log_variance = std::min(tuning.centre + 4 * (random.uniform() - 0.5),
                                       std::log(model.largest_variance) - 0.1);
  return {model, tuning, schedule.beta + multiply(root, noise), log_variance, random};
}

}  // namespace

SamplerResult sample_posterior(const Model& model, const Schedule& schedule,
                               const std::vector<Index>& columns, const Control& control,
                               MatrixOutput draws) {
  const Index sweeps = sweeps_per_draw(model.areas());
  const auto length = static_cast<double>((schedule.warmup + schedule.iterations) * sweeps);
  const Tuning tuning = first_tuning(model, std::log(schedule.model_variance));
  ParameterDraws parameters{Array(draws.rows()), Matrix(draws.rows(), model.x.cols())};
  std::vector<Matrix> factors(schedule.chains, Matrix::Zero(model.areas(), 3));
  run_tasks(schedule.chains, control, [&](Task& task) {
    const auto report = [&](Index done) { task.reach(static_cast<double>(done) / length); };
    Chain chain =
        dispersed_chain(model, schedule, tuning, {control.seed, Stream::kChain, task.index()});
    warm_up(chain, tuning, schedule.warmup * sweeps, report);
    Matrix batch(model.areas(), kBatch);
    for (Index s = 0; s < schedule.iterations; ++s) {
      for (Index k = 0; k < sweeps; ++k) chain.sweep();
      report((schedule.warmup + s + 1) * sweeps);
      const Index row = task.index() * schedule.iterations + s;
      parameters.variance(row) = std::exp(chain.log_variance());
      parameters.beta.row(row) = chain.beta();
      if (s % kFactorInterval == 0) add_factors(model, chain, factors[task.index()]);
      const Index filled = s % kBatch + 1;
      for (Index i = 0; i < model.areas(); ++i) batch(i, filled - 1) = chain.area(i).theta;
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
