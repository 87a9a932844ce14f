#ifndef AREAWISE_BAYES_PARETO_H
#define AREAWISE_BAYES_PARETO_H

#include <vector>

#include "support/linalg.h"

namespace areawise {

struct Pareto {
  double shape;
  double scale;
};

// How many of the largest draws make the tail, if each is worth `efficiency` independent ones.
Index tail_length(Index draws, double efficiency);

// To at least two sorted excesses over a threshold. NaN if a quarter of them are zero.
Pareto fit_pareto(const std::vector<double>& excess);

// The shape k of a generalised Pareto distribution fitted to the upper tail of sorted draws. The
// variance is infinite from k = 1/2. NaN if the tail is too short or too tied to fit.
double pareto_shape(const std::vector<double>& sorted);

}  // namespace areawise

#endif
