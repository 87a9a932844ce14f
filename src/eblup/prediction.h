// The EBLUP and its second-order mean squared error.
#ifndef AREAWISE_EBLUP_PREDICTION_H
#define AREAWISE_EBLUP_PREDICTION_H

#include "eblup/estimators.h"
#include "regression/targets.h"

namespace areawise {

struct PredictionOutput {
  VectorOutput estimate;
  VectorOutput mse;
  VectorOutput shrinkage;
  VectorOutput correction;  // may be empty, if the estimator has no bias
};

// The error that estimating A adds to one area.
inline double g3(const Parameters& parameters, double variance, double weight) {
  return variance > 0 ? weight * weight * parameters.estimator_variance /
                            (parameters.model_variance + variance)
                      : 0;
}

// The MSE is g1 + g2 + 2 g3, and its correction B^2 bias.
void predict(const Targets& targets, const Basis& basis, const Parameters& parameters,
             PredictionOutput output);

}  // namespace areawise

#endif
