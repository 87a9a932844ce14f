// Joint draws of every indicator in every area.
#ifndef AREAWISE_UNIT_ESTIMATES_H
#define AREAWISE_UNIT_ESTIMATES_H

#include <functional>
#include <vector>

#include "support/parallel.h"
#include "unit/simulation.h"

namespace areawise::unit {

// Column i * areas + d of `draws` is indicator i in area d. The `mean` and `variance` are in that
// order too, and are set only for the indicators that add. They come from the tables at any size,
// and so lack the noise of simulated units.
struct IndicatorOutput {
  MatrixOutput draws;
  VectorOutput mean, variance;
};

// An area with fewer unobserved units than `least_tabulated` is simulated unit by unit, and so is
// one whose noise is far from normal.
void draw_indicators(const IndicatorSetting& setting, const std::vector<CensusArea>& areas,
                     Index least_tabulated, const Control& control, IndicatorOutput output);

// Calls `use` on this thread with each area's simulated units, or with `most` stand-ins for them.
void for_each_simulated_area(const IndicatorSetting& setting, const std::vector<CensusArea>& areas,
                             Index most,
                             const std::function<void(Index, const SimulatedUnits&)>& use);

}  // namespace areawise::unit

#endif
