// Summaries of joint draws, which have a row for each draw and a column for each area.
#ifndef AREAWISE_ENSEMBLE_JOINT_DRAWS_H
#define AREAWISE_ENSEMBLE_JOINT_DRAWS_H

#include <functional>

#include "support/linalg.h"
#include "support/parallel.h"
#include "support/sorter.h"

namespace areawise {

// Fills each row of `output` from that draw's sorted areas.
void summarise_rows(const MatrixView& draws, const Control& control, MatrixOutput output,
                    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise);

// From 1; tied areas share their mean rank.
void ranks_of(const Sorter& sorter, Eigen::Ref<Vector> ranks);

// Each area's ranks, added up over the draws.
Vector rank_sums(const MatrixView& draws, const Control& control);

// Each draw's weighted share of areas at or below each point.
void shares_below(const MatrixView& draws, const VectorView& weight, const VectorView& points,
                  const Control& control, MatrixOutput shares);

// The values that would have these positions, from 0, if all were sorted.
Vector order_statistics(const VectorView& values, const VectorView& positions,
                        const Control& control);

}  // namespace areawise

#endif
