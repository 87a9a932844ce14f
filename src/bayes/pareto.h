#ifndef AREAWISE_BAYES_PARETO_H
#define AREAWISE_BAYES_PARETO_H

#include <vector>

namespace areawise {

// The shape k of a generalised Pareto distribution fitted to the upper tail of sorted draws. The
// variance is infinite from k = 1/2. NaN if the tail is too short or too tied to fit.
double pareto_shape(const std::vector<double>& sorted);

}  // namespace areawise

#endif
