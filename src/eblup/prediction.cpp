#include "eblup/prediction.h"

#include "support/constants.h"

namespace areawise {

void predict(const Targets& targets, const Basis& basis, const Parameters& parameters,
             PredictionOutput output) {
  for_each_block(targets.size(), [&](Index first, Index count) {
    const TargetBlock block(targets, basis, first, count);
    const Blup blup =
        best_predictor(block, parameters.model_variance, parameters.beta, parameters.covariance);
    output.estimate.segment(first, count) = blup.mean;
    output.shrinkage.segment(first, count) = blup.shrinkage;
    for (Index i = 0; i < count; ++i) {
      const double weight = blup.synthetic_weight(i);
      output.mse(first + i) =
          blup.g1(i) + blup.g2(i) + 2 * g3(parameters, block.variance(i), weight);
      if (output.correction.size() > 0) {
        output.correction(first + i) = square(weight) * parameters.estimator_bias;
      }
    }
  });
}

}  // namespace areawise
