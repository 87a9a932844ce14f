#include "unit/indicators.h"

#include "support/elementary.h"

namespace areawise::unit {

void Transform::to_user(double* values, Index size) const {
  Eigen::Map<Array> t(values, size);
  t += origin;
  if (std::isnan(power)) return;
  if (power != 0) {
    t = (1 + power * t).max(1e-300);
    log_in_place(values, size);
    t /= power;
  }
  exp_in_place(values, size);
  t -= shift;
}

void UnitList::evaluate(const std::vector<Indicator>& indicators, double line, double* results,
                        Index stride) {
  double reached = 0;
  double amount = 0;
  for (Index i = 0; i < values.size(); ++i) {
    reached_(i) = reached += shares(i);
    amounts_(i) = amount += shares(i) * values(i);
  }
  for (const Indicator& indicator : indicators) {
    *results = value_of(indicator, line);
    results += stride;
  }
}

Index UnitList::reaching(double share) const {
  const double* const first = reached_.data();
  return std::lower_bound(first, first + reached_.size() - 1, share - 1e-12) - first;
}

double UnitList::amount_below(double share) const {
  const Index i = reaching(share);
  return amounts_(i) - (reached_(i) - share) * values(i);
}

double UnitList::value_of(const Indicator& indicator, double line) const {
  const double mean = amounts_(amounts_.size() - 1);
  switch (indicator.kind) {
    case IndicatorKind::kMean:
      return mean;
    case IndicatorKind::kPoverty: {
      const auto gaps = (1 - values * (1 / line)).max(0);
      if (indicator.parameter == 1) return (shares * gaps).sum();
      if (indicator.parameter == 2) return (shares * gaps.square()).sum();
      double poor = 0;
      for (Index i = 0; i < values.size(); ++i) {
        poor += shares(i) * static_cast<double>(values(i) < line);
      }
      return std::min(poor, 1.0);
    }
    case IndicatorKind::kQuantile:
      return values(reaching(indicator.parameter));
    case IndicatorKind::kGini:
      return mean > 0 ? (shares * values * (2 * reached_ - shares - 1)).sum() / mean : kMissing;
    case IndicatorKind::kQuintileRatio: {
      const double top = mean - amount_below(1 - kQuintile);
      return top > 0 ? amount_below(kQuintile) / top : kMissing;
    }
  }
  return kMissing;
}

}  // namespace areawise::unit
