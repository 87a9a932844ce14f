// Factors on the likelihood that keep a variance off zero. With several outcomes, each acts on an
// outcome's variance given the others.
#ifndef AREAWISE_FIELD_ADJUSTMENT_H
#define AREAWISE_FIELD_ADJUSTMENT_H

#include "field/field.h"

namespace areawise {

// A variance A of an effect with m levels has the factor A^power (Li and Lahiri) and, if it has a
// `noise` D, the m-th root of atan(m A / (A + D)) (Yoshimori and Lahiri).
struct VarianceAdjustment {
  Vector power, levels, noise;  // for each effect and outcome

  // Minus twice the log of the factors.
  double penalty(const FieldModel& model, const Vector& parameters) const;
  Slope add_penalty(Slope slope, const FieldModel& model, const Vector& parameters) const;
  // The slopes of the log of the powers, which bias the estimates.
  Vector power_slopes(const FieldModel& model, const Vector& parameters) const;
};

}  // namespace areawise

#endif
