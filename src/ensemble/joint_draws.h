// Summaries of the whole set of areas within each joint draw. Draws are rows.
#ifndef AREAWISE_ENSEMBLE_JOINT_DRAWS_H
#define AREAWISE_ENSEMBLE_JOINT_DRAWS_H

#include <functional>

#include "support/linalg.h"
#include "support/parallel.h"
#include "support/sorter.h"

namespace areawise {

// Fills each row of the output from the sorted areas of that draw.
void summarise_rows(const MatrixView& draws, const Control& control, MatrixOutput output,
                    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise);

// The weight of the areas at or below each point, as a share of all.
void shares_of(const Sorter& sorter, const VectorView& weight, const VectorView& points,
               Eigen::Ref<Vector> shares);

// Tied areas share their mean rank.
void ranks_of(const Sorter& sorter, Eigen::Ref<Vector> ranks);

}  // namespace areawise

#endif
