// Each area's posterior on the model's scale is a mixture, with one part for each node.
#ifndef AREAWISE_FIELD_MARGINALS_H
#define AREAWISE_FIELD_MARGINALS_H

#include "support/linalg.h"
#include "support/scale.h"

namespace areawise {

// A shifted log-normal, or its mirror image, with given moments. Without skewness it is normal.
class Skewed {
 public:
  Skewed(double mean, double sd, double skewness);

  // The value at a normal score, and the reverse.
  double at(double score) const;
  double score(double value) const;
  Moments moments(const Scale& scale) const;

 private:
  double mean_, sd_;
  double shape_ = 0, spread_ = 0;  // of the logarithm and of the log-normal, with the skew's sign
};

// A row for each area and a column for each node. `skewness` may be empty.
struct Marginals {
  MatrixView mean, sd, skewness;
  VectorView weight;

  Skewed part(Index area, Index node) const {
    return {mean(area, node), sd(area, node), skewness.size() > 0 ? skewness(area, node) : 0};
  }
  Vector cdf(Index area, const Vector& points) const;
  Vector quantiles(Index area, const Vector& probabilities) const;
};

}  // namespace areawise

#endif
