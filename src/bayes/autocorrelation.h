// How well chains agree, and what their draws are worth.
#ifndef AREAWISE_BAYES_AUTOCORRELATION_H
#define AREAWISE_BAYES_AUTOCORRELATION_H

#include <cmath>

#include "support/constants.h"
#include "support/linalg.h"

namespace areawise {

// Chains or their halves, one per column, centred in place.
class Chains {
 public:
  explicit Chains(Matrix& values) : values_(values), length_(static_cast<double>(values.rows())) {
    const Array means = values.colwise().mean();
    for (Index c = 0; c < values.cols(); ++c) values.col(c).array() -= means(c);
    const double spread = autocovariance(0);
    within_ = spread * length_ / (length_ - 1);
    total_ = spread + (means - means.mean()).square().sum() /
                          std::max(static_cast<double>(means.size() - 1), 1.0);
  }

  double rhat() const { return std::sqrt(total_ / within_); }

  // Geyer's initial monotone sequence of sums of adjacent autocorrelations.
  double effective_size() const {
    if (!(total_ > 0) || values_.rows() < 3) return kMissing;
    double even = 1;
    double pair = even + correlation(1);
    double ceiling = kInfinity;
    double sum = 0;
    Index lag = 0;
    while (lag < values_.rows() - 5 && pair > 0) {
      ceiling = std::min(ceiling, pair);
      sum += ceiling;
      lag += 2;
      even = correlation(lag);
      pair = even + correlation(lag + 1);
    }
    const double time = lag == 0 ? 2 : 2 * sum - 1 + (pair >= 0 ? even : std::max(even, 0.0));
    const auto size = static_cast<double>(values_.size());
    return size / std::max(time, 1 / std::log10(size));
  }

 private:
  double autocovariance(Index lag) const {
    const Index overlap = values_.rows() - lag;
    double sum = 0;
    for (Index c = 0; c < values_.cols(); ++c) {
      sum += values_.col(c).head(overlap).dot(values_.col(c).tail(overlap));
    }
    return sum / static_cast<double>(values_.size());
  }
  double correlation(Index lag) const { return 1 - (within_ - autocovariance(lag)) / total_; }

  Matrix& values_;
  double length_;
  double within_;
  double total_;
};

}  // namespace areawise

#endif
