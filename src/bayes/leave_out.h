// Leave-one-out cross-validation by Pareto smoothed importance sampling (Vehtari, Gelman and
// Gabry).
#ifndef AREAWISE_BAYES_LEAVE_OUT_H
#define AREAWISE_BAYES_LEAVE_OUT_H

#include <vector>

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise {

struct LeftOut {
  double log_density;  // of the area given the others
  double monte_carlo_error;
  double log_density_within;  // given all the areas
  double pareto_k;            // infinite if the tail could not be fitted
  double sample_size;
  double efficiency;
};

// One for each column of the log-likelihood. An `efficiency` of NaN is worked out from the chains.
std::vector<LeftOut> cross_validate(const MatrixView& log_likelihood, const VectorView& efficiency,
                                    Index chains, const Control& control);

}  // namespace areawise

#endif
