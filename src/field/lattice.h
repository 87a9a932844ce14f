// The posterior of a few parameters, on a lattice that spreads from the mode until the density is
// low.
#ifndef AREAWISE_FIELD_LATTICE_H
#define AREAWISE_FIELD_LATTICE_H

#include <optional>

#include "field/posterior.h"

namespace areawise {

// Nothing if it would take more than `most_nodes`.
std::optional<NodeRule> fill_lattice(ParameterPosterior& posterior, Index most_nodes,
                                     const Control& control);

}  // namespace areawise

#endif
