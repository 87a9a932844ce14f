// One step of a search: the minimum of a quadratic among the parameters that the model allows.
#ifndef AREAWISE_FIELD_STEP_H
#define AREAWISE_FIELD_STEP_H

#include "field/field.h"

namespace areawise {

using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

// The inverse among the `free` parameters, and zero elsewhere. One that those before it explain
// counts as not free.
Matrix invert_identified(const Matrix& information, const Flags& free);

// A covariance must exceed the diagonal matrix of its variances' `lower` walls by a positive
// semidefinite one. `typical` has a variance for each effect and outcome that is well inside.
struct Box {
  Vector lower, upper, typical;
};

// Moves only the `free` parameters. One that ends at a wall of its own is exactly there.
Vector quadratic_minimum(const FieldModel& model, const Slope& slope, const Vector& from,
                         const Box& box, const Flags& free);

}  // namespace areawise

#endif
