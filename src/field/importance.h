// The posterior of more parameters than a lattice can cover, by importance sampling from a t
// distribution that adapts to it. The draws are fixed, so that a fit does not depend on a seed.
#ifndef AREAWISE_FIELD_IMPORTANCE_H
#define AREAWISE_FIELD_IMPORTANCE_H

#include "field/posterior.h"

namespace areawise {

struct Pick {
  Index index;
  double times;
};

// Evenly spaced along the weights, which sum to one, from a `start` inside (0, 1).
std::vector<Pick> systematic_picks(const Array& weights, Index count, double start);

// At most `wanted` nodes, from draws that are worth as many if that is within reach.
NodeRule sample_nodes(ParameterPosterior& posterior, const Axes& axes, Index wanted, bool described,
                      const Control& control);

}  // namespace areawise

#endif
