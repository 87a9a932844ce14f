// The prior of the parameters, and coordinates in which they are unbounded.
#ifndef AREAWISE_FIELD_COORDINATES_H
#define AREAWISE_FIELD_COORDINATES_H

#include <memory>

#include "field/model.h"
#include "field/outcomes.h"
#include "support/prior.h"

namespace areawise {

// The sum of the variances has the prior `total`, up to `largest`. A group's variance S shares it
// with the areas' own, T, as 1 / sqrt(S (S + T)): however large S is, no other effect holds it
// back. The areas' own variances have uniform shares of T, and the correlations are uniform. With
// several outcomes each variance has the prior `total`, and their correlation matrix is uniform.
struct FieldPrior {
  VariancePrior total;
  double largest;
  Index groups;  // how many effects, at the start, are of groups
  Index paired;  // BYM2's spatial effect, which follows its independent one; or -1
};

class Coordinates {
 public:
  virtual ~Coordinates() = default;

  virtual Vector parameters(const Vector& point) const = 0;
  virtual Vector point(const Vector& parameters) const = 0;
  // Minus twice the log prior density of the coordinates.
  virtual double penalty(const Vector& parameters) const = 0;
  // In the parameters.
  virtual Slope add_penalty(Slope slope, const Vector& parameters) const = 0;

  // Of the parameters in the coordinates.
  Matrix slopes(const Vector& point) const;
};

// The model must outlive them.
std::unique_ptr<Coordinates> make_coordinates(const FieldModel& model, const FieldPrior& prior);

}  // namespace areawise

#endif
