#include "bayes/model.h"

#include "support/elementary.h"

namespace areawise {
namespace {

void predict_direct(Sampling sampling, const Array& y, Points& at) {
  if (sampling == Sampling::kLogit) {
    at.theta = -at.eta;
  } else {
    at.theta = at.eta;
  }
  if (sampling != Sampling::kIdentity) exp_in_place(at.theta.data(), at.theta.size());
  if (sampling == Sampling::kLogit) at.theta = 1 / (1 + at.theta);
  if (sampling == Sampling::kLogKnownCv) {
    at.residual = y / at.theta - 1;
  } else {
    at.residual = y - at.theta;
  }
}

void add_errors(const Errors& errors, Points& at) {
  at.score = errors.precision * at.residual;
  if (errors.are_normal()) {
    at.log_density = -0.5 * at.score * at.residual;
    return;
  }
  at.scratch = 1 + at.score * at.residual;
  at.score *= 2 * errors.exponent / at.scratch;
  log_in_place(at.scratch.data(), at.scratch.size());
  at.log_density = -errors.exponent * at.scratch;
}

// From theta to eta. With a known CV, theta also divides the density.
void apply_link(Sampling sampling, Points& at) {
  if (sampling == Sampling::kLog) at.score *= at.theta;
  if (sampling == Sampling::kLogit) at.score *= at.theta * (1 - at.theta);
  if (sampling == Sampling::kLogKnownCv) {
    at.score = at.score * (at.residual + 1) - 1;
    at.log_density -= at.eta;
  }
}

// n (y eta - log(1 + exp(eta))), through exp(-|eta|), which cannot overflow.
void add_binomial(const Errors& errors, Points& at) {
  at.theta = -at.eta.abs();
  exp_in_place(at.theta.data(), at.theta.size());
  at.scratch = 1 + at.theta;
  at.theta = (at.eta < 0).select(at.theta, 1) / at.scratch;
  log_in_place(at.scratch.data(), at.scratch.size());
  at.log_density = errors.precision * (errors.y * at.eta - at.eta.max(0) - at.scratch);
  at.score = errors.precision * (errors.y - at.theta);
}

void add_poisson(const Errors& errors, Points& at) {
  at.theta = at.eta;
  exp_in_place(at.theta.data(), at.theta.size());
  at.log_density = errors.precision * (errors.y * at.eta - at.theta);
  at.score = errors.precision * (errors.y - at.theta);
}

void add_effects(const Array& mean, const Effects& effects, Points& at) {
  if (std::isinf(effects.exponent)) {
    at.log_density -= effects.precision / 2 * (at.eta - mean).square();
    at.effect_weight.setConstant(at.eta.size(), effects.precision);
    return;
  }
  at.scratch = 1 + effects.precision * (at.eta - mean).square();
  at.effect_weight = 2 * effects.exponent * effects.precision / at.scratch;
  log_in_place(at.scratch.data(), at.scratch.size());
  at.log_density -= effects.exponent * at.scratch;
}

}  // namespace

void Points::evaluate(Sampling sampling, const Errors& errors, const Array& mean,
                      const Effects& effects) {
  if (sampling == Sampling::kBinomial) {
    add_binomial(errors, *this);
  } else if (sampling == Sampling::kPoisson) {
    add_poisson(errors, *this);
  } else {
    predict_direct(sampling, errors.y, *this);
    add_errors(errors, *this);
    apply_link(sampling, *this);
  }
  add_effects(mean, effects, *this);
}

// Under p(D) = 1 / D, a normal error whose variance was estimated is a t with that scale.
Errors Model::errors() const {
  if (std::isfinite(errors_df)) {
    return {y, 1 / (variance * (errors_df - 2)), Array::Constant(y.size(), (errors_df + 1) / 2)};
  }
  if (!has_estimated_variances()) return {y, 1 / variance, {}};
  const Array df = variance_df.min(1e8);  // a known variance among estimated ones
  return {y, 1 / (variance * df), (df + 1) / 2};
}

}  // namespace areawise
