// Many draws from one binomial distribution, by inversion with a guide table.
#ifndef AREAWISE_SUPPORT_BINOMIAL_H
#define AREAWISE_SUPPORT_BINOMIAL_H

#include <vector>

#include "support/random.h"

namespace areawise {

class BinomialTable {
 public:
  // `p` must lie strictly between 0 and 1.
  void set(double trials, double p);

  double draw(Random& random) const {
    const double u = random.uniform();
    int k = guide_[static_cast<int>(u * kGuides)];
    k += static_cast<int>(cdf_[k] < u);
    while (cdf_[k] < u) ++k;
    return first_ + k;
  }

 private:
  static constexpr int kGuides = 128;

  double first_ = 0;
  std::vector<double> cdf_;
  std::array<int, kGuides> guide_{};
};

}  // namespace areawise

#endif
