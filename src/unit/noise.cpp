#include "unit/noise.h"

#include <Eigen/Cholesky>
#include <cmath>

#include "support/normal.h"
#include "support/product.h"

namespace areawise::unit {
namespace {

// Below this expected count of the poor, or of the others, the count is drawn from a binomial law.
constexpr double kFewUnits = 8;

// Noise that is more skewed than this, or a quantile with fewer units beyond it, is too far from
// normal for the tables. Such an area is simulated, up to a size.
constexpr double kMostSkewness = 1;
constexpr double kLeastBeyond = 10;
constexpr Index kMostSimulated = 20000;

// The quantile at a normal score of the binomial count that has this mean and variance.
double few_units(double mean, double variance, double score) {
  const double chance = std::clamp(1 - variance / mean, 1e-9, 0.99);
  const double trials = mean / chance;
  const double odds = chance / (1 - chance);
  double left = normal_cdf(score);
  double probability = std::exp(trials * std::log(1 - chance));
  double count = 0;
  while ((left -= probability) > 0 && count < trials) {
    probability *= (trials - count) * odds / (count + 1);
    ++count;
  }
  return count;
}

}  // namespace

Unobserved unobserved_in(const CensusArea& area) {
  const double total = area.weight();
  Unobserved found;
  for (const Part& part : area.parts) {
    found.share += part.weight() / total;
    found.grain += part.squares() / (total * total);
  }
  found.grain /= found.share;
  return found;
}

Array with_noise(const Indicator& indicator, const Array& mean, const Array& variance,
                 const Array& scores, double skewness, Unobserved units) {
  if (indicator.kind == IndicatorKind::kPoverty && indicator.parameter > 0) {
    // Wilson and Hilferty's gamma, which is zero with some probability where few are poor.
    const Array spread = (variance / (9 * mean.square()).max(1e-300)).min(1e6);
    return mean * (1 - spread + scores * spread.sqrt()).max(0).cube();
  }
  Array values = mean + variance.sqrt() * skewed_score(scores, skewness);
  if (indicator.kind == IndicatorKind::kQuintileRatio) {
    // Where the bottom fifth is clear of zero, it is the reciprocal that is nearly linear.
    const Array cv = variance.sqrt() / mean;
    const Array factor = (1 + cv.square()) * (1 - cv * skewed_score(scores, skewness)).max(0.2);
    return (mean > 0 && cv < 0.3).select(mean / factor, values);
  }
  if (!indicator.counts() || !(units.share > 0)) return values;
  for (Index s = 0; s < values.size(); ++s) {
    const bool most = mean(s) > units.share / 2;
    const double fewer = (most ? units.share - mean(s) : mean(s)) / units.grain;
    if (fewer >= kFewUnits) {
      values(s) = std::floor(values(s) / units.grain + 0.5) * units.grain;
      continue;
    }
    const double spread = variance(s) / (units.grain * units.grain);
    const double count = fewer > 0 ? few_units(fewer, spread, most ? -scores(s) : scores(s)) : 0;
    values(s) = most ? units.share - count * units.grain : count * units.grain;
  }
  return values.max(0).min(units.share);
}

Matrix correlated_scores(const Matrix& correlation, const NormalScores& scores, Index draws,
                         Random& random) {
  const Index count = correlation.rows();
  Matrix independent(draws, count);
  for (Index i = 0; i < count; ++i) independent.col(i) = scores.shuffled(random).matrix();
  const Eigen::LLT<Matrix> factor(0.999 * correlation + 0.001 * Matrix::Identity(count, count));
  if (factor.info() != Eigen::Success) return independent;
  return multiply(independent, Matrix(factor.matrixU()));
}

bool is_far_from_normal(const std::vector<Indicator>& indicators, const IndicatorMoments& given,
                        Index units) {
  for (Index i = 0; i < given.skewness.size(); ++i) {
    const Indicator& indicator = indicators[i];
    const double beyond =
        static_cast<double>(units) * std::min(indicator.parameter, 1 - indicator.parameter);
    const bool far = indicator.kind == IndicatorKind::kQuantile
                         ? beyond < kLeastBeyond - 1e-9
                         : indicator.kind != IndicatorKind::kPoverty &&
                               std::abs(given.skewness(i)) > kMostSkewness;
    if (far) return units <= kMostSimulated;
  }
  return false;
}

}  // namespace areawise::unit
