#include "support/binomial.h"

#include <algorithm>
#include <numeric>

namespace areawise {

// Works outward from the mode until the probabilities are negligible next to it.
void BinomialTable::set(double trials, double p) {
  constexpr double kNegligible = 1e-13;
  const double odds = p / (1 - p);
  const double mode = std::min(std::floor((trials + 1) * p), trials);
  cdf_.assign(1, 1);
  for (first_ = mode; first_ > 0 && cdf_.back() > kNegligible;) {
    cdf_.push_back(cdf_.back() * (first_ / ((trials - first_ + 1) * odds)));
    --first_;
  }
  std::reverse(cdf_.begin(), cdf_.end());
  for (double k = mode; k < trials && cdf_.back() > kNegligible;) {
    cdf_.push_back(cdf_.back() * ((trials - k) * odds / (k + 1)));
    ++k;
  }
  std::partial_sum(cdf_.begin(), cdf_.end(), cdf_.begin());
  const double scale = 1 / cdf_.back();
  for (double& value : cdf_) value *= scale;
  cdf_.back() = 1;
  for (int g = 0, k = 0; g < kGuides; ++g) {
    while (cdf_[k] * kGuides < g) ++k;
    guide_[g] = k;
  }
}

// Local copies stay in registers, which the stores to the output would otherwise prevent.
void BinomialTable::draw(Random& random, double* first, const double* last) const {
  Random source = random;
  const double* const cdf = cdf_.data();
  const double lowest = first_;
  for (; first != last; ++first) {
    const double u = source.uniform();
    int k = guide_[static_cast<int>(u * kGuides)];
    k += static_cast<int>(cdf[k] < u);
    while (cdf[k] < u) ++k;
    *first = lowest + k;
  }
  random = source;
}

}  // namespace areawise
