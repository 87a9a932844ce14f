// The parametric bootstrap. Only each replicate's parameters are kept: an area's simulated data
// are drawn again from its own stream when they are needed, so memory is areas plus replicates.
#ifndef AREAWISE_EBLUP_BOOTSTRAP_H
#define AREAWISE_EBLUP_BOOTSTRAP_H

#include <vector>

#include "eblup/estimators.h"
#include "regression/targets.h"
#include "support/parallel.h"

namespace areawise {

// The estimators are equivariant, so data are simulated about beta = 0.
struct BootstrapReplicate {
  Index number;
  Parameters estimated;
  Vector known_variance_beta;  // beta had the true A been known
};

// Replicates that fail are left out. `streams` identifies each area.
std::vector<BootstrapReplicate> refit_replicates(const Sample& sample, const VectorView& streams,
                                                 const Basis& basis, const Estimator& estimator,
                                                 double model_variance, Index count,
                                                 const Control& control);

// Columns: the MSE without its bias correction; the correction to subtract; the root of
// g1 + g2 + 2 g3; and the two quantiles, at `level`, of the prediction error in units of that root.
Matrix bootstrap_areas(const Targets& targets, const VectorView& streams, const Basis& basis,
                       const Parameters& fitted, const std::vector<BootstrapReplicate>& replicates,
                       double level, const Control& control);

}  // namespace areawise

#endif
