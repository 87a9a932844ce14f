// What one row's direct estimate says, where that is not a normal estimate of its value.
#ifndef AREAWISE_FIELD_LIKELIHOOD_H
#define AREAWISE_FIELD_LIKELIHOOD_H

#include "support/linalg.h"
#include "support/sampling.h"
#include "support/scale.h"

namespace areawise {

struct Likelihood {
  Sampling sampling;
  double size;  // of a count, or one over the error's squared scale; 0 says nothing
  double y;     // the direct estimate, as a fraction
  double df;    // of a t error

  bool is_count() const {
    return sampling == Sampling::kBinomial || sampling == Sampling::kPoisson;
  }
};

// The vectors are empty for a normal model.
struct RowLikelihoods {
  Sampling sampling;
  VectorView size, y, df;

  bool has(Index row) const { return size.size() > 0 && size[row] > 0; }
  Likelihood of(Index row) const { return {sampling, size[row], y[row], df[row]}; }
};

// Of a likelihood times a normal density.
struct Integral {
  double log_value;  // without the likelihood's constant
  Moments moments;
};

// The distribution function and the density at a point.
struct Probability {
  double below;
  double density;
};

}  // namespace areawise

#endif
