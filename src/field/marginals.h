// Each area's posterior on the model's scale is a mixture, with one part for each node.
#ifndef AREAWISE_FIELD_MARGINALS_H
#define AREAWISE_FIELD_MARGINALS_H

#include "field/tilted.h"
#include "support/linalg.h"

namespace areawise {

// A row for each area and a column for each node. `mean` and `sd` are the normal approximation. An
// area with a likelihood has that times what the other areas say of it.
struct Marginals {
  MatrixView mean, sd;
  VectorView weight;
  RowLikelihoods likelihoods;
  MatrixView others_mean, others_variance;

  Tilted part(Index area, Index node) const;
  Vector cdf(Index area, const Vector& points) const;
  // `scores` are the normal quantiles of the probabilities.
  Vector quantiles(Index area, const Vector& probabilities, const Vector& scores) const;
};

}  // namespace areawise

#endif
