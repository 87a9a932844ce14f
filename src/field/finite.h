// The number of events among an area's unseen units: binomial or Poisson, at an uncertain rate.
#ifndef AREAWISE_FIELD_FINITE_H
#define AREAWISE_FIELD_FINITE_H

#include "field/likelihood.h"

namespace areawise {

class FiniteCount {
 public:
  // `links` are the rate's quantiles on the link's scale, at even normal scores up to +-`reach`.
  FiniteCount(Sampling sampling, double units, Vector links, double reach);

  // For a whole count. Between those it runs smoothly.
  double cdf(double count) const;
  double quantile(double p) const;

 private:
  double link_at(double score) const;
  double score_of(double link) const;
  double expected(double score) const;

  Sampling sampling_;
  double units_;
  Vector links_;
  double reach_, step_;
};

}  // namespace areawise

#endif
