// Convergence diagnostics, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).
#ifndef AREAWISE_BAYES_DIAGNOSTICS_H
#define AREAWISE_BAYES_DIAGNOSTICS_H

#include <vector>

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise {

// NaN where a figure is undefined, as for constant draws.
struct DrawSummary {
  double mean;
  double variance;
  double rhat;
  double ess_bulk;
  double ess_tail;
  double mcse_mean;
  double pareto_k;       // of the upper tail; NaN unless asked for
  double largest_share;  // of the variance that is due to the largest draw
  double stuck_share;    // the longest run of one value, as a share of a chain
};

// One summary per column; the rows hold one chain after another.
std::vector<DrawSummary> summarise_draws(const MatrixView& draws, Index chains, bool fit_tails,
                                         const Control& control);

}  // namespace areawise

#endif
