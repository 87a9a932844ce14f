#ifndef AREAWISE_SUPPORT_NORMAL_H
#define AREAWISE_SUPPORT_NORMAL_H

#include <cmath>

#include "support/constants.h"

namespace areawise {

inline double normal_density(double z) { return std::exp(-(z * z + kLogTwoPi) / 2); }
inline double normal_cdf(double z) { return std::erfc(-z * 0.70710678118654752440) / 2; }

// For sums of many probabilities, which do not feel a tail below 1e-17.
inline double summed_normal_cdf(double z) {
  constexpr double kFarTail = 8.5;
  return std::abs(z) > kFarTail ? static_cast<double>(z > 0) : normal_cdf(z);
}

// Newton's method on the log of the lower tail, which is concave, so it cannot overshoot.
inline double normal_quantile(double p) {
  if (p > 0.5) return -normal_quantile(1 - p);
  double z = -std::sqrt(-2 * std::log(2 * p));
  for (int i = 0; i < 50; ++i) {
    const double tail = normal_cdf(z);
    const double step = std::log(p / tail) * tail / normal_density(z);
    z += step;
    if (std::abs(step) < 1e-9) break;
  }
  return z;
}

}  // namespace areawise

#endif
