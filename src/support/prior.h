#ifndef AREAWISE_SUPPORT_PRIOR_H
#define AREAWISE_SUPPORT_PRIOR_H

#include <cmath>

namespace areawise {

// Every prior on the model variance is A^-power exp(-rate / A) (1 + A / knee)^-tail.
struct VariancePrior {
  double power;
  double rate;
  double tail;
  double knee;

  // The log density of log A.
  double log_density(double log_variance) const {
    const double variance = std::exp(log_variance);
    return (1 - power) * log_variance - rate / variance - tail * std::log1p(variance / knee);
  }
};

}  // namespace areawise

#endif
