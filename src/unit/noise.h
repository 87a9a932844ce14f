// How a finite population's indicator differs from its expectation, by its units' own errors.
#ifndef AREAWISE_UNIT_NOISE_H
#define AREAWISE_UNIT_NOISE_H

#include <vector>

#include "unit/table.h"

namespace areawise::unit {

// Cornish and Fisher's expansion, kept increasing and of variance 1.
template <typename Scores>
Scores skewed_score(const Scores& z, double skewness) {
  const double bend = std::isfinite(skewness) ? std::clamp(skewness / 6, -0.2, 0.2) : 0;
  return (z + bend * (z * z - 1)) / std::sqrt(1 + 2 * bend * bend);
}

// The unobserved units have this `share` of the area, and each about this `grain`.
struct Unobserved {
  double share = 0;
  double grain = 0;
};

Unobserved unobserved_in(const CensusArea& area);

// Standard normal scores, with a column for each indicator: they share their units' errors.
Matrix correlated_scores(const Matrix& correlation, const NormalScores& scores, Index draws,
                         Random& random);

// The indicator in each draw, from its moments there.
Array with_noise(const Indicator& indicator, const Array& mean, const Array& variance,
                 const Array& scores, double skewness, Unobserved units);

// Whether those draws would be poor for some indicator, in an area that can be simulated instead.
bool is_far_from_normal(const std::vector<Indicator>& indicators, const IndicatorMoments& given,
                        Index units);

}  // namespace areawise::unit

#endif
