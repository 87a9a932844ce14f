// How the errors differ from area to area: in their spread, and in their slope on the regression.
// Inequality within an area depends on both, and an area's own sample says a little about each.
#ifndef AREAWISE_UNIT_AREA_ERRORS_H
#define AREAWISE_UNIT_AREA_ERRORS_H

#include <vector>

#include "unit/sample.h"

namespace areawise::unit {

// A normal posterior.
struct Belief {
  double mean = 0;
  double sd = 0;
};

// The residuals, with the wildest drawn in, so that one record does not decide for its area.
Array tamed(const Array& residuals, const Array& weights);

// Each has an element for every sampled area, and a last one for an area without a sample.

// The log of the factor by which the area's errors are wider than the average area's. `sizes` are
// the residuals' absolute values, over their mean.
std::vector<Belief> area_spreads(const UnitSample& sample, const Array& sizes);

// The slope of the area's errors on `eta`. It is taken out of the `residuals`.
std::vector<Belief> area_slopes(const UnitSample& sample, const Array& eta, Array& residuals);

}  // namespace areawise::unit

#endif
