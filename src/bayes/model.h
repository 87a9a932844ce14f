// The general area model: link(theta) = offset + x'beta + u and y = theta + e, where u and e are
// normal or t, and e has a known variance or a known coefficient of variation. Or n y is a binomial
// or Poisson count, for a known effective sample size n.
#ifndef AREAWISE_BAYES_MODEL_H
#define AREAWISE_BAYES_MODEL_H

#include <cmath>

#include "support/linalg.h"
#include "support/prior.h"
#include "support/sampling.h"

namespace areawise {

// Direct estimates and their errors' densities. For a residual r, a normal density is
// exp(-precision r^2 / 2) and a t density (1 + precision r^2)^-exponent. For a count, the
// precision is n.
struct Errors {
  Array y;
  Array precision;
  Array exponent;  // empty if every error is normal

  bool are_normal() const { return exponent.size() == 0; }
};

// The area effects' density, in the same terms. The exponent is infinite for the normal.
struct Effects {
  double precision;
  double exponent;

  // Bell's t is scaled so that its variance is `variance`.
  static Effects with_variance(double variance, double df) {
    return {1 / (std::isinf(df) ? variance : variance * (df - 2)), (df + 1) / 2};
  }
};

// The model evaluated at values eta = link(theta), one per element of an Errors.
struct Points {
  Array eta;
  Array theta;
  Array residual;       // y - theta, or that over theta with a known CV; unset for a count
  Array log_density;    // of effect and error, less their constants
  Array score;          // the slope of the log-likelihood in eta
  Array effect_weight;  // the slope of the effect's log density is -effect_weight u
  Array scratch;

  // Fills in the rest from eta.
  void evaluate(Sampling sampling, const Errors& errors, const Array& mean, const Effects& effects);
};

struct Model {
  Matrix x;  // in the basis
  Array offset;
  Array y;
  Array variance;     // or the squared CV, or 1 / n
  Array variance_df;  // infinite where the variance is known
  // A normal approximation to the likelihood of eta, to start from.
  Array working_y;
  Array working_variance;
  Sampling sampling;
  double effects_df;
  double errors_df;
  VariancePrior prior;
  double largest_variance;
  Vector beta_mean;
  Matrix beta_precision;  // zero for a flat prior

  Index areas() const { return x.rows(); }
  bool has_estimated_variances() const { return variance_df.isFinite().any(); }
  // With t errors as well, estimated variances are parameters of the chain.
  bool has_latent_variances() const {
    return std::isfinite(errors_df) && has_estimated_variances();
  }
  double lowest_df() const { return std::min({effects_df, errors_df, variance_df.minCoeff()}); }
  // Heavier than those of the usual proposal, a t on 8 degrees of freedom.
  bool has_heavy_tails() const { return lowest_df() < 8; }
  // Smaller effects are lost when added to x'beta, and then pass for a perfect fit.
  double smallest_variance() const { return 1e-28 * working_y.square().maxCoeff(); }
  Errors errors() const;
};

}  // namespace areawise

#endif
