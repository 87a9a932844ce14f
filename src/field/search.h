// The search for the parameters. Boundaries are ordinary answers, so it keeps their natural scales.
#ifndef AREAWISE_FIELD_SEARCH_H
#define AREAWISE_FIELD_SEARCH_H

#include <functional>
#include <vector>

#include "field/field.h"

namespace areawise {

using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

// The inverse among the `free` parameters, and zero elsewhere. One that those before it explain
// counts as not free.
Matrix invert_identified(const Matrix& information, const Flags& free);

struct Objective {
  std::function<double(const Vector&)> value;
  std::function<Slope()> slope;  // where the value was last asked for
};

struct Search {
  Vector typical;    // each variance, roughly, if the effects had equal shares
  Vector least;      // stands for a variance of zero
  double tolerance;  // on the deviance left to gain
};

struct Minimum {
  Vector parameters;
  double value;
  Matrix curvature;
  int steps;
};

// Throws std::domain_error where the objective is not finite, since it then has no slope.
Minimum start_search(const Objective& objective, const Vector& start);

// The objective was last asked for at the result. Throws std::domain_error if there is none.
Minimum minimise(const FieldModel& model, const Objective& objective, const Vector& start,
                 const Search& search);

// Parameters that give the effects their typical variances.
Vector starting_point(Field& field, double correlation, const Search& search);

// A likelihood can have several maxima. Further starts are tried if a correlated effect vanishes,
// usually also if a correlation is loose, or always.
enum class Effort : std::uint8_t { kQuick, kUsual, kThorough };

// The REML or ML estimate, at which the field is left.
Minimum estimate_parameters(Field& field, const Sites& sites, bool restricted, const Vector& start,
                            const Search& search, Effort effort);

// False for the correlation of an effect that has vanished.
Flags meaningful_parameters(const FieldModel& model, const Vector& parameters,
                            const Search& search);

}  // namespace areawise

#endif
