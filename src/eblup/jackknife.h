// Jiang, Lahiri and Wan's jackknife MSE, in a time linear in the number of areas.
#ifndef AREAWISE_EBLUP_JACKKNIFE_H
#define AREAWISE_EBLUP_JACKKNIFE_H

#include <vector>

#include "eblup/estimators.h"
#include "regression/targets.h"
#include "support/parallel.h"

namespace areawise {

struct JackknifeReplicates {
  Matrix changes;  // one row per area left out: the change in beta, then in A
  std::vector<Index> failed;
};

// Each area is taken out of the cross-products, and the global search is run again.
JackknifeReplicates leave_each_out(const Sample& sample, const Basis& basis,
                                   const Estimator& estimator, const Parameters& full,
                                   const Control& control);

// Columns: the MSE without its bias correction, and the correction to subtract.
Matrix jackknife_mse(const Targets& targets, const Basis& basis, const Parameters& full,
                     const MatrixView& changes, const Control& control);

}  // namespace areawise

#endif
