// A row's likelihood times a normal density, on the scale of the link.
#ifndef AREAWISE_FIELD_TILTED_H
#define AREAWISE_FIELD_TILTED_H

#include "field/tilted_count.h"
#include "field/tilted_estimate.h"

namespace areawise {

class Tilted {
 public:
  Tilted(Likelihood likelihood, Moments normal)
      : counted_(likelihood.is_count() || likelihood.size == 0 || normal.variance == 0),
        count_(counted_ && normal.variance > 0 ? likelihood : Likelihood{}, normal),
        estimate_(counted_ ? Likelihood{} : likelihood, normal) {}

  Integral integrate() const { return counted_ ? count_.integrate() : estimate_.integrate(); }
  // On the user's scale.
  Moments moments(const Scale& scale) const {
    return counted_ ? count_.moments(scale) : estimate_.moments(scale);
  }
  Probability probability(double value) const {
    return counted_ ? count_.probability(value) : estimate_.probability(value);
  }
  // The quantile at a normal score.
  double at(double score) const { return counted_ ? count_.at(score) : estimate_.at(score); }
  // For draws: to within a hundredth of a standard deviation in the bulk, and much faster.
  double near(double score) const { return counted_ ? count_.near(score) : estimate_.at(score); }

 private:
  bool counted_;
  TiltedCount count_;
  TiltedEstimate estimate_;
};

}  // namespace areawise

#endif
