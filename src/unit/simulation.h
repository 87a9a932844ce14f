// Simulated units of one area, for areas too small for tables and for the user's own functions.
#ifndef AREAWISE_UNIT_SIMULATION_H
#define AREAWISE_UNIT_SIMULATION_H

#include <vector>

#include "unit/table.h"

namespace areawise::unit {

// An area with its draws: the moves of each part, and the errors' scale.
struct DrawnArea {
  CensusArea area;
  std::vector<Moves> moves;
  Array scale;
};

// A row of `values` for each draw, and a column for each unit.
struct SimulatedUnits {
  Matrix values;
  Array weights;
};

// Every unit of the area, in `count` draws from `first`. Observed units have their own values.
SimulatedUnits simulate_units(const IndicatorSetting& setting, const DrawnArea& drawn, Index first,
                              Index count, Random& random);

// For a large area, `size` units of equal weight stand for its unobserved ones. Their sorted values
// are drawn toward their average, until they vary as little as the whole area's would.
SimulatedUnits simulate_stand_ins(const IndicatorSetting& setting, const DrawnArea& drawn,
                                  Index size, Random& random);

// The indicators of simulate_units(), with a row for each draw.
Matrix simulate_indicators(const IndicatorSetting& setting, const DrawnArea& drawn, Random& random);

// For each draw, the mean shift of all the parts, and how much the variance of their units' means
// exceeds that of eta.
Moves pooled_moves(const DrawnArea& drawn);

}  // namespace areawise::unit

#endif
