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

  void draw(Random& random, double* first, const double* last) const;

 private:
  static constexpr int kGuides = 128;

  double first_ = 0;
  std::vector<double> cdf_;
  std::array<int, kGuides> guide_{};
};

}  // namespace areawise

#endif
