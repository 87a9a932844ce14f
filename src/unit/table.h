// The indicators of a set of units, tabulated against their shift, and read off for each draw.
#ifndef AREAWISE_UNIT_TABLE_H
#define AREAWISE_UNIT_TABLE_H

#include <vector>

#include "unit/indicators.h"
#include "unit/lattice.h"

namespace areawise::unit {

// What is the same in all the areas.
struct IndicatorSetting {
  const UnitModel& model;
  const ErrorModel& errors;
  Transform transform;
  std::vector<Indicator> indicators;
};

// Some or all of an area's unobserved units, and what each draw does to them.
struct MovingUnits {
  UnitLattice lattice;
  UnitLattice stretched;  // by kStretch
  Array shift, stretch;
  Array log_scale;  // of the errors
};

constexpr double kStretch = 0.01;

// Given each draw (row), the `mean` and `variance` of each indicator (column) over the units' own
// errors. Those that add count these units alone, by their share of the area; the others count the
// area's observed units too.
struct IndicatorMoments {
  Matrix mean, variance;
  Matrix correlation;  // at the mean shift
  Array skewness;
};

IndicatorMoments tabulated_moments(const IndicatorSetting& setting,
                                   const std::vector<Indicator>& indicators, const CensusArea& area,
                                   const MovingUnits& units);

}  // namespace areawise::unit

#endif
