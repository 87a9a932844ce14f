// The search for the parameters. Boundaries are ordinary answers, so it keeps their natural scales.
#ifndef AREAWISE_FIELD_SEARCH_H
#define AREAWISE_FIELD_SEARCH_H

#include <cstdint>

#include "field/adjustment.h"
#include "field/step.h"

namespace areawise {

// The first two have an element for each effect and outcome.
struct Search {
  Vector typical;    // each variance, roughly, if the effects had equal shares
  Vector least;      // stands for a variance of zero
  Vector fixed;      // each parameter's value, or NaN if it is estimated
  double tolerance;  // on the deviance left to gain
  VarianceAdjustment adjustment;

  Flags estimated() const { return fixed.array().isNaN(); }
};

struct Minimum {
  Vector parameters;
  double value;
  Matrix curvature;
  int steps;
};

// Parameters that give the effects their typical variances.
Vector starting_point(Field& field, double correlation, const Search& search);

// A likelihood can have several maxima. Further starts are tried if a correlated effect vanishes,
// usually also if a correlation is loose, or always.
enum class Effort : std::uint8_t { kQuick, kUsual, kThorough };

// The REML or ML estimate, with any adjustment, at which the field is left.
Minimum estimate_parameters(Field& field, const Sites& sites, bool restricted, const Vector& start,
                            const Search& search, Effort effort);

// False for a fixed parameter, and for the correlation of an effect that has vanished.
Flags free_parameters(const FieldModel& model, const Vector& parameters, const Search& search);

}  // namespace areawise

#endif
