// What is estimated in each area, and its value among given units.
#ifndef AREAWISE_UNIT_INDICATORS_H
#define AREAWISE_UNIT_INDICATORS_H

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "support/constants.h"
#include "support/linalg.h"

namespace areawise::unit {

// Box and Cox's transform of y + shift, less `origin`. With a `power` of NaN there is none.
struct Transform {
  double power, shift, origin;

  double to_model(double y) const {
    if (std::isnan(power)) return y - origin;
    if (!(y + shift > 0)) return -kInfinity;
    const double logged = std::log(y + shift);
    return (power == 0 ? logged : std::expm1(power * logged) / power) - origin;
  }

  // In place. What lies below the transform's range is put at its foot.
  void to_user(double* values, Index size) const;

  double to_user(double t) const {
    t += origin;
    if (std::isnan(power)) return t;
    return std::exp(power == 0 ? t : std::log1p(std::max(power * t, -1.0)) / power) - shift;
  }
};

// The first two are means over the units. kQuintileRatio is the bottom fifth's total over the top
// fifth's: unlike the quintile share, its reciprocal, it has no pole where the poorest have
// nothing.
enum class IndicatorKind : std::uint8_t { kMean, kPoverty, kQuantile, kGini, kQuintileRatio };

struct Indicator {
  IndicatorKind kind;
  double parameter;  // Foster, Greer and Thorbecke's power (0, 1 or 2), or a quantile's probability

  bool adds() const { return kind == IndicatorKind::kMean || kind == IndicatorKind::kPoverty; }
  bool counts() const { return kind == IndicatorKind::kPoverty && parameter == 0; }

  // For those that add: one unit's value.
  double of_unit(double y, double line) const {
    if (kind == IndicatorKind::kMean) return y;
    const double gap = std::max(1 - y / line, 0.0);
    return parameter == 0 ? static_cast<double>(y < line) : parameter == 1 ? gap : gap * gap;
  }
};

constexpr double kQuintile = 0.2;

// Units whose `shares` add to 1. Unless every indicator adds, they are in increasing order. A
// quantile is the least value that reaches it, and a unit on a quintile's boundary is split.
class UnitList {
 public:
  explicit UnitList(Index size) : values(size), shares(size), reached_(size), amounts_(size) {}

  // The results are `stride` apart.
  void evaluate(const std::vector<Indicator>& indicators, double line, double* results,
                Index stride);

  Array values, shares;

 private:
  Index reaching(double share) const;
  double amount_below(double share) const;
  double value_of(const Indicator& indicator, double line) const;

  Array reached_, amounts_;  // running sums of the shares, and of the shares times the values
};

}  // namespace areawise::unit

#endif
