// The parametric bootstrap of a model with correlated effects.
#ifndef AREAWISE_FIELD_BOOTSTRAP_H
#define AREAWISE_FIELD_BOOTSTRAP_H

#include "field/search.h"

namespace areawise {

struct FieldBootstrap {
  Vector mean_variance;  // g1 + g2 at the refitted parameters
  Vector mean_change;    // the squared effect of refitting on the estimate
};

// `refits` has each replicate's parameters in a column, and they are estimated unless `known`; NaN
// marks a failure. `scores` gets the studentised errors, a row for each replicate.
FieldBootstrap bootstrap_field(const FieldModel& model, const Sites& sites,
                               const Vector& parameters, bool restricted, Search search,
                               const Control& control, bool known, MatrixOutput refits,
                               MatrixOutput scores);

}  // namespace areawise

#endif
