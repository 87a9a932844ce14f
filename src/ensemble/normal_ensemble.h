// Cohen's G, for independent normal areas.
#ifndef AREAWISE_ENSEMBLE_NORMAL_ENSEMBLE_H
#define AREAWISE_ENSEMBLE_NORMAL_ENSEMBLE_H

#include "ensemble/normal_sum.h"

namespace areawise {

// The inverse of G at increasing probabilities.
Array pooled_quantiles(const NormalSum& sum, const Array& probabilities, const Control& control);

// G and its variance, Cohen's (4.1) and (4.4), by direct summation. One row per point. The
// areas' weights sum to one.
Matrix distribution_moments(const VectorView& mean, const VectorView& sd, const VectorView& weight,
                            const VectorView& points, const Control& control);

}  // namespace areawise

#endif
