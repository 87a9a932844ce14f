// The general area model: link(theta) = offset + x'beta + u and y = theta + e, where u and e are
// normal or t, and e has a known variance or a known coefficient of variation.
#ifndef AREAWISE_BAYES_MODEL_H
#define AREAWISE_BAYES_MODEL_H

#include <cmath>
#include <vector>

#include "bayes/prior.h"
#include "support/linalg.h"

namespace areawise {

// A normal or t density for a residual r, up to its constant: exp(-precision r^2 / 2), or
// (1 + precision r^2)^-(df + 1) / 2.
struct Noise {
  double precision;
  double df;

  struct Value {
    double log_density;
    double weight;  // the slope of the log density is -weight r
  };

  // Bell's t, whose variance is `variance`.
  static Noise with_variance(double variance, double df) {
    return {1 / (std::isinf(df) ? variance : variance * (df - 2)), df};
  }
  // A normal whose variance was estimated on `df` degrees of freedom, under p(D) = 1 / D.
  static Noise with_estimate(double variance, double df) {
    return {1 / (std::isinf(df) ? variance : variance * df), df};
  }

  Value at(double r) const {
    if (std::isinf(df)) return {-precision * r * r / 2, precision};
    const double base = 1 + precision * r * r;
    return {-(df + 1) / 2 * std::log(base), (df + 1) * precision / base};
  }
  // The posterior mean of the variance of the normal that r came from.
  double expected_variance(double r) const {
    return std::isinf(df) ? 1 / precision : (1 / precision + r * r) / std::max(df - 1, 0.0);
  }
};

enum class Sampling { kIdentity, kLogKnownCv, kLog, kLogit };

// The sampling model at one value eta = link(theta).
struct Prediction {
  double theta;
  double residual;  // y - theta, or that over theta when the CV is known
  double slope;     // of minus the residual
};

inline Prediction predict_direct(Sampling sampling, double y, double eta) {
  if (sampling == Sampling::kIdentity) return {eta, y - eta, 1};
  if (sampling == Sampling::kLogit) {
    const double theta = 1 / (1 + std::exp(-eta));
    return {theta, y - theta, theta * (1 - theta)};
  }
  const double theta = std::exp(eta);
  if (sampling == Sampling::kLog) return {theta, y - theta, theta};
  const double ratio = y / theta;
  return {theta, ratio - 1, ratio};
}

struct Observation {
  double y;
  double variance;     // or the squared CV
  double variance_df;  // infinite if the variance is known
  // A normal approximation to the likelihood of eta, to start from.
  double working_y;
  double working_variance;
};

struct Model {
  Matrix x;  // in the basis
  Array offset;
  std::vector<Observation> observations;
  Sampling sampling;
  double effects_df;
  double errors_df;
  VariancePrior prior;
  double largest_variance;
  Vector beta_mean;
  Matrix beta_precision;  // zero for a flat prior

  Index areas() const { return x.rows(); }
  // With t errors and an estimated variance, the variance is a parameter of the chain.
  bool has_latent_variance(Index i) const {
    return std::isfinite(errors_df) && std::isfinite(observations[i].variance_df);
  }
  Noise error_noise(Index i) const {
    const Observation& area = observations[i];
    return std::isfinite(errors_df) ? Noise::with_variance(area.variance, errors_df)
                                    : Noise::with_estimate(area.variance, area.variance_df);
  }
};

}  // namespace areawise

#endif
