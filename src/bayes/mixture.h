// In the normal model each area's posterior is a mixture of normals, one per quadrature node.
#ifndef AREAWISE_BAYES_MIXTURE_H
#define AREAWISE_BAYES_MIXTURE_H

#include <functional>
#include <vector>

#include "regression/targets.h"
#include "support/parallel.h"
#include "support/scale.h"

namespace areawise {

struct Nodes {
  Array weight;
  Array variance;
  std::vector<Vector> beta;
  std::vector<Matrix> covariance;
};

struct Mixture {
  Array weight;
  Array mean;
  Array sd;
  double shrinkage;

  Moments moments(const Scale& scale) const;
  double cdf(double x) const;
  double quantile(double p, double normal_score) const;
};

// Visits each target's mixture, less its offset, on threads.
void for_each_mixture(const Targets& targets, const Basis& basis, const Nodes& nodes,
                      const Control& control, const std::function<void(Index, Mixture&)>& visit);

}  // namespace areawise

#endif
