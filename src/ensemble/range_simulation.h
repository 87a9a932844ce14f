// Judkins and Liu's simulation: truncated normal proportions, and equal binomial samples.
#ifndef AREAWISE_ENSEMBLE_RANGE_SIMULATION_H
#define AREAWISE_ENSEMBLE_RANGE_SIMULATION_H

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise {

struct RangeStudy {
  VectorView n;  // one per setting
  VectorView icc;
  double mean;
  Index areas;
  Index populations;
  Index samples;
};

// One column per setting. The rows are the relative bias of the direct, EB, Lahiri and
// Spjotvoll-Thomsen ranges, then their relative root MSEs. Settings share their random numbers,
// so that curves are smooth.
Matrix simulate_ranges(const RangeStudy& study, const Control& control);

}  // namespace areawise

#endif
