// A binomial or Poisson likelihood times a normal density, on the scale of the link.
#ifndef AREAWISE_FIELD_TILTED_COUNT_H
#define AREAWISE_FIELD_TILTED_COUNT_H

#include "field/likelihood.h"

namespace areawise {

// A count of size 0 leaves the normal as it is.
class TiltedCount {
 public:
  TiltedCount(Likelihood count, Moments normal);

  // For a count only.
  Integral integrate() const;
  Moments moments(const Scale& scale) const;
  // The normal score of a value, by Barndorff-Nielsen's r*, and the reverse.
  struct Score {
    double value;
    double slope;
  };
  Score score(double value) const;
  Probability probability(double value) const;
  double at(double score) const;
  double near(double score) const;

 private:
  struct Height {
    double log_density;
    double rate;
  };

  Height height(double x) const;
  double gradient(double x, double rate) const;
  double expansion(double score) const;
  Score score_and_slope(double x) const;
  template <typename Function>
  Integral integrate(Function f, double depth) const;

  Likelihood count_;
  bool binomial_;
  Moments normal_;
  double mode_, sd_;  // of the normal that fits at the mode
  double top_ = 0;
  double bend_ = 0;  // bounds the fourth derivative there, in those units
  double lean_ = 0;  // minus the third derivative there, in those units
};

}  // namespace areawise

#endif
