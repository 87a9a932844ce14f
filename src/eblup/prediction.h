// The EBLUP and its second-order mean squared error.
#ifndef AREAWISE_EBLUP_PREDICTION_H
#define AREAWISE_EBLUP_PREDICTION_H

#include <vector>

#include "eblup/estimators.h"
#include "regression/targets.h"

namespace areawise {

struct PredictionOutput {
  VectorOutput estimate;
  VectorOutput mse;
  VectorOutput shrinkage;
};

// The error that estimating A adds to one area.
inline double g3(const Parameters& parameters, double variance, double weight) {
  return variance > 0 ? weight * weight * parameters.estimator_variance /
                            (parameters.model_variance + variance)
                      : 0;
}

// g1 + g2 + 2 g3 - B^2 bias. Returns the areas where the bias term had to be left out.
std::vector<Index> predict(const Targets& targets, const Basis& basis, const Parameters& parameters,
                           PredictionOutput output);

}  // namespace areawise

#endif
