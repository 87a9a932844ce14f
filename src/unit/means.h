// Finite-population means without a transform. They are linear in the effects, so their moments at
// given variance ratios are exact.
#ifndef AREAWISE_UNIT_MEANS_H
#define AREAWISE_UNIT_MEANS_H

#include <vector>

#include "support/parallel.h"
#include "unit/area.h"

namespace areawise::unit {

// On the scale of eta, like the areas' observed values.
struct MeanMoments {
  Array mean, variance;
};

MeanMoments posterior_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                            const RatioLattice& lattice);

// The EBLUP. Without clusters, `variance` is Prasad and Rao's MSE, and after maximum likelihood
// Datta and Lahiri's. With clusters it takes the ratios as known.
MeanMoments best_linear_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                              Ratios ratios, bool restricted);

// A column for each area.
void draw_means(const UnitModel& model, const std::vector<CensusArea>& areas,
                const Control& control, MatrixOutput draws);

}  // namespace areawise::unit

#endif
