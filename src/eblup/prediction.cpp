#include "eblup/prediction.h"

#include "support/constants.h"

namespace areawise {

std::vector<Index> predict(const Targets& targets, const Basis& basis, const Parameters& parameters,
                           PredictionOutput output) {
  std::vector<Index> uncorrected;
  for_each_block(targets.size(), [&](Index first, Index count) {
    const TargetBlock block(targets, basis, first, count);
    const Blup blup =
        best_predictor(block, parameters.model_variance, parameters.beta, parameters.covariance);
    output.estimate.segment(first, count) = blup.mean;
    output.shrinkage.segment(first, count) = blup.shrinkage;
    for (Index i = 0; i < count; ++i) {
      const double weight = blup.synthetic_weight(i);
      const double mse = blup.g1(i) + blup.g2(i) + 2 * g3(parameters, block.variance(i), weight);
      const double correction = square(weight) * parameters.estimator_bias;
      const bool too_large = correction > 0 && correction >= mse;
      if (too_large) uncorrected.push_back(first + i);
      output.mse(first + i) = too_large ? mse : mse - correction;
    }
  });
  return uncorrected;
}

}  // namespace areawise
