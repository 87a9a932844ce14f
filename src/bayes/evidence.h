// The likelihood of each area with its effect integrated out.
#ifndef AREAWISE_BAYES_EVIDENCE_H
#define AREAWISE_BAYES_EVIDENCE_H

#include "bayes/area_draws.h"
#include "bayes/model.h"

namespace areawise {

// One row per draw and one column per area. The two densities' constants are left out.
void integrate_effects(const Model& model, const ParameterDraws& parameters, const Control& control,
                       MatrixOutput log_integrals);

}  // namespace areawise

#endif
