// Runs the chains and stores their draws.
#ifndef AREAWISE_BAYES_SAMPLER_H
#define AREAWISE_BAYES_SAMPLER_H

#include "bayes/area_draws.h"
#include "bayes/model.h"

namespace areawise {

struct Schedule {
  Index chains;
  Index warmup;
  Index iterations;
  // A rough fit. Chains start far around it.
  double model_variance;
  Vector beta;
  Matrix beta_covariance;
};

struct SamplerResult {
  ParameterDraws parameters;
  // Posterior means, per area: the weight on the direct estimate, and the factors by which the
  // variances of its effect and of its sampling error are scaled. A normal has no factor.
  Array shrinkage;
  Array effect_scale;
  Array error_scale;
};

// Area i's draws of theta, brought back from `transform`, go to column columns[i] of `draws`,
// chain after chain.
SamplerResult sample_posterior(const Model& model, const Schedule& schedule, const Scale& transform,
                               const std::vector<Index>& columns, const Control& control,
                               MatrixOutput draws);

}  // namespace areawise

#endif
