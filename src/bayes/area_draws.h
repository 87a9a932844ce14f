// Independent draws: of the normal model's parameters, and of the areas given any parameters.
#ifndef AREAWISE_BAYES_AREA_DRAWS_H
#define AREAWISE_BAYES_AREA_DRAWS_H

#include "regression/moment_table.h"
#include "regression/targets.h"
#include "support/parallel.h"
#include "support/prior.h"
#include "support/scale.h"

namespace areawise {

struct ParameterDraws {
  Array variance;
  Matrix beta;  // one row per draw
};

ParameterDraws draw_parameters(const MomentTable& table, const Basis& basis,
                               const VariancePrior& prior, Index count, const Control& control);

struct AreaDrawSettings {
  VectorView offset;
  VectorView stream;   // each target's stream; a target with NaN is left as it is
  VectorView stretch;  // of the error that each target has to itself
  Scale scale;
  double effects_df;  // finite only if no target to be drawn was in the fit
};

// One column per target, on the user's scale.
void draw_areas(const Targets& targets, const Basis& basis, const ParameterDraws& parameters,
                const AreaDrawSettings& settings, const Control& control, MatrixOutput output);

}  // namespace areawise

#endif
