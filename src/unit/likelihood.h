// The likelihood of the variance ratios, its maximum, and the fit at given ratios.
#ifndef AREAWISE_UNIT_LIKELIHOOD_H
#define AREAWISE_UNIT_LIKELIHOOD_H

#include "unit/sample.h"

namespace areawise::unit {

// With beta and Var(e) profiled out. The survey weights take no part.
struct Profile {
  double deviance;  // as lme4 defines it
  double squares;   // the generalised residual sum of squares
  Matrix factor;    // the lower Cholesky factor of the cross-products of (x, t)
};

// At one cluster ratio, each further area ratio costs only a pass over the areas.
class UnitLikelihood {
 public:
  UnitLikelihood(const UnitSample& sample, double cluster_ratio);
  Profile at(double area_ratio, bool restricted) const;

 private:
  double records_;
  AreaMeans areas_;
  Matrix within_;
  double log_det_ = 0;
};

// Maximises the likelihood times ratio^tilt, for each ratio. Only without a tilt can one be zero.
Ratios best_ratios(const UnitSample& sample, bool restricted, double tilt = 0);

struct Coefficients {
  Vector beta;
  Matrix root;  // root * root' is their covariance over Var(e)
};

// Generalised least squares or, with survey weights, You and Rao's estimating equations.
Coefficients coefficients_at(const UnitSample& sample, Ratios ratios, const Profile& profile);

struct Effects {
  Array area;       // the best predictions of u
  Array shrinkage;  // the weight on each area's own sample
  Array cluster;    // of v
  Array residual;   // of e
  Array leverage;   // about the share of Var(e) that each residual has lost to the effects
};

Effects effects_at(const UnitSample& sample, Ratios ratios, const Vector& beta);

}  // namespace areawise::unit

#endif
