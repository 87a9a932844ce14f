#include "bayes/area_draws.h"

#include "bayes/variance_posterior.h"
#include "support/product.h"
#include "support/random.h"

namespace areawise {
namespace {

void synthetic_weights(const Array& model_variances, double variance, Array& weights) {
  if (variance > 0) {
    weights = variance / (model_variances + variance);
  } else {
    weights.setConstant(synthetic_weight(1, variance));
  }
}

}  // namespace

ParameterDraws draw_parameters(const MomentTable& table, const Basis& basis,
                               const VariancePrior& prior, Index count, const Control& control) {
  Random variance_stream(control.seed, Stream::kParameters, 0);
  Array uniforms(count);
  for (Index s = 0; s < count; ++s) uniforms(s) = variance_stream.uniform();
  ParameterDraws draws{VariancePosterior(table, prior, 0).quantiles(uniforms),
                       Matrix(count, basis.rank())};
  run_blocks(count, kBlockRows, control, [&](Index first, Index size) {
    Vector noise(basis.rank());
    for (Index s = first; s < first + size; ++s) {
      Random random(control.seed, Stream::kParameters, s + 1);
      for (Index j = 0; j < noise.size(); ++j) noise(j) = random.normal();
      const Regression regression = regression_at(table, draws.variance(s));
      draws.beta.row(s) =
          basis.start + regression.beta + multiply(regression.covariance.root, noise);
    }
  });
  return draws;
}

void draw_areas(const Targets& targets, const Basis& basis, const ParameterDraws& parameters,
                const AreaDrawSettings& settings, const Control& control, MatrixOutput output) {
  const Index draws = output.rows();
  const bool normal = std::isinf(settings.effects_df);
  run_blocks(targets.size(), columns_per_task(draws), control, [&](Index first, Index count) {
    const TargetBlock block(targets, basis, first, count);
    Array weight(draws);
    for (Index i = 0; i < count; ++i) {
      const double stream = settings.stream(first + i);
      if (std::isnan(stream)) continue;
      Random random(control.seed, Stream::kArea, static_cast<Index>(stream));
      const Vector synthetic = multiply(parameters.beta, block.fitted_x.row(i).transpose());
      Vector base = Vector::Constant(draws, settings.offset(first + i));
      if (block.change.size() > 0) {
        multiply_add(parameters.beta, block.change.row(i).transpose(), base);
      }
      auto values = output.col(first + i).array();
      for (Index s = 0; s < draws; ++s) {
        values(s) = normal ? random.normal() : random.unit_t(settings.effects_df);
      }
      synthetic_weights(parameters.variance, block.variance(i), weight);
      values = base.array() + (1 - weight) * block.y(i) + weight * synthetic.array() +
               settings.stretch(first + i) * (parameters.variance * weight).sqrt() * values;
      if (settings.scale.unchanged) continue;
      for (Index s = 0; s < draws; ++s) values(s) = settings.scale.inverse(values(s));
    }
  });
}

}  // namespace areawise
