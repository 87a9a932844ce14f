// Joint draws of each area's share of a yes-or-no outcome, in the census's own finite population.
#ifndef AREAWISE_UNIT_SHARES_H
#define AREAWISE_UNIT_SHARES_H

#include <vector>

#include "unit/binary.h"
#include "unit/estimates.h"

namespace areawise::unit {

struct BinaryModel {
  const BinarySample& sample;
  VectorView records, positives;  // in each row of the sample, without weights
  // In each area, how far the sample's mean residual lies above its weighted mean.
  VectorView selection;
  Vector beta;  // at which the census was read
  double origin;
  MatrixView coefficients;  // a column for each draw: beta, and then the crossed effects
  MatrixView sds;           // a column for each draw: of areas and clusters
  // The survey's variance within a part: of each draw's change in x' beta, and of eta.
  VectorView scatter;
  double eta_variance;
  std::uint64_t seed;
};

// By each part's `group`. An area's parts are in the order of their clusters.
struct PartKinds {
  std::vector<int> clusters;             // which parts share a cluster's effect
  std::vector<std::vector<int>> levels;  // for each crossed effect, the part's coefficient
  bool linked;                           // whether the census's clusters are the survey's
};

void draw_shares(const BinaryModel& model, const std::vector<CensusArea>& areas,
                 const PartKinds& kinds, const Control& control, IndicatorOutput output);

}  // namespace areawise::unit

#endif
