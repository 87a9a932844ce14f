// The posterior of a few parameters, on a lattice that spreads from the mode until the density is
// low.
#ifndef AREAWISE_FIELD_LATTICE_H
#define AREAWISE_FIELD_LATTICE_H

#include <optional>

#include "field/posterior.h"

namespace areawise {

struct Mesh {
  double step;   // in standard deviations
  double depth;  // the fall in log density up to which a node's neighbours are added
  // For logs of variances with long tails: the steps widen, and go on as far as the means need.
  bool widening;
};

// Nothing if it would take more than `most_nodes`.
std::optional<NodeRule> fill_lattice(ParameterPosterior& posterior, const Axes& axes, Mesh mesh,
                                     Index most_nodes, bool described, const Control& control);

}  // namespace areawise

#endif
