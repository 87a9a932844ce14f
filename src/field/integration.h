// Chooses the nodes over which a field's parameters are integrated. A variance that rests on few
// groups has long tails however many rows there are, so it gets a lattice of its own, which is then
// crossed with a lattice or a sample of the other parameters.
#ifndef AREAWISE_FIELD_INTEGRATION_H
#define AREAWISE_FIELD_INTEGRATION_H

#include "field/posterior.h"

namespace areawise {

struct NodeLimits {
  Index affordable;  // in memory
  Index sampled;     // from a posterior with too many dimensions for a lattice
  Index crossed;     // beyond this, each level of the groups' variances meets a sample of the rest
  bool few_areas;
};

struct Integration {
  NodeRule rule;
  std::vector<int> loose;  // the variances that have a lattice of their own
};

Integration integrate_parameters(ParameterPosterior& posterior, Index groups, NodeLimits limits,
                                 const Control& control);

}  // namespace areawise

#endif
