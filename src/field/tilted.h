// A binomial or Poisson likelihood times a normal density, on the scale of the link.
#ifndef AREAWISE_FIELD_TILTED_H
#define AREAWISE_FIELD_TILTED_H

#include "support/scale.h"

namespace areawise {

struct Count {
  bool binomial;
  double size;  // 0 leaves the normal as it is
  double fraction;
};

class Tilted {
 public:
  Tilted(Count count, Moments normal);

  struct Integral {
    double log_value;  // without the constant of the count's distribution
    Moments moments;
  };

  // For a count only.
  Integral integrate() const;
  // On the user's scale.
  Moments moments(const Scale& scale) const;
  // The normal score of a value, by Barndorff-Nielsen's r*, and the reverse.
  struct Score {
    double value;
    double slope;
  };
  Score score(double value) const;
  double at(double score) const;
  // For draws: to within a hundredth of a standard deviation in the bulk, and much faster.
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

  Count count_;
  Moments normal_;
  double mode_, sd_;  // of the normal that fits at the mode
  double top_ = 0;
  double bend_ = 0;  // bounds the fourth derivative there, in those units
  double lean_ = 0;  // minus the third derivative there, in those units
};

}  // namespace areawise

#endif
