// Judkins and Liu's estimators of a set of proportions, with the misprints mended.
#ifndef AREAWISE_ENSEMBLE_RANGE_H
#define AREAWISE_ENSEMBLE_RANGE_H

#include "support/linalg.h"

namespace areawise {

struct ProportionSums {
  double areas;
  double size;          // sum of n
  double squared_size;  // sum of n^2
  double mean;          // weighted by n
  double between;       // sum of n (p - mean)^2
};

// The variance of one observation within an area, and that of the true proportions.
struct Components {
  double within;
  double between;

  // The weight on the direct estimate in the empirical Bayes estimator.
  double shrinkage(double n) const { return between > 0 ? between / (within / n + between) : 0; }
};

Components lahiri_components(const ProportionSums& sums);
// Spjotvoll and Thomsen's variance between areas, as Judkins and Liu repair it.
double repaired_variance(const ProportionSums& sums);
double spjotvoll_thomsen_weight(double mean, double between, double n);
// Lahiri's F, given the sums of the posterior variances and of the EB estimates' squared spread.
double lahiri_factor(double areas, double posterior_variance, double spread);

// None of the estimates is cut to [0, 1].
struct RangeEstimates {
  Components components;
  double pooled_mean;
  double prior_mean;
  double factor;
  Array shrinkage;
  Array eb;
  Array lahiri;
  Array spjotvoll_thomsen;
  Array spjotvoll_thomsen_weight;
};

RangeEstimates correct_range(const Array& proportion, const Array& n, bool repaired);

}  // namespace areawise

#endif
