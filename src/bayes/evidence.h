// The likelihood of each area with its effect integrated out.
#ifndef AREAWISE_BAYES_EVIDENCE_H
#define AREAWISE_BAYES_EVIDENCE_H

#include "bayes/area_draws.h"
#include "bayes/model.h"

namespace areawise {

// Each area's error is a mixture, with a part in each column: its precision is the model's times
// `precision`, and its density, with the effect's at a variance of one, has the log `constant`.
struct ErrorParts {
  MatrixView precision;
  MatrixView constant;
};

// One row per draw and one column per area.
void integrate_effects(const Model& model, const ErrorParts& parts,
                       const ParameterDraws& parameters, const Control& control,
                       MatrixOutput log_densities);

}  // namespace areawise

#endif
