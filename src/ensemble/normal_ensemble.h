// Cohen's G and the ranks, for independent normal areas.
#ifndef AREAWISE_ENSEMBLE_NORMAL_ENSEMBLE_H
#define AREAWISE_ENSEMBLE_NORMAL_ENSEMBLE_H

#include "ensemble/normal_sum.h"

namespace areawise {

// The inverse of G at increasing probabilities.
Array pooled_quantiles(const NormalSum& sum, const Array& probabilities, const Control& control);

// For many areas: the limits of each rank's interval, `z` standard deviations out.
// `shared_variance` is what errors that the areas share add to the variance of the count below a
// point. It is tabulated at the shares sin^2(a), for evenly spaced angles a from 0 to pi / 2.
Matrix approximate_rank_limits(const VectorView& mean, const VectorView& sd, double z,
                               const VectorView& shared_variance, const Control& control);

// G and its variance, Cohen's (4.1) and (4.4), by direct summation. One row per point. The
// areas' weights sum to one.
Matrix distribution_moments(const VectorView& mean, const VectorView& sd, const VectorView& weight,
                            const VectorView& points, const Control& control);

}  // namespace areawise

#endif
