#ifndef AREAWISE_SUPPORT_CONSTANTS_H
#define AREAWISE_SUPPORT_CONSTANTS_H

#include <limits>

namespace areawise {

constexpr double kPi = 3.14159265358979323846;
constexpr double kLogTwoPi = 1.83787706640934548356;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

constexpr double square(double x) { return x * x; }

}  // namespace areawise

#endif
