#include "bayes/chain.h"

#include <stdexcept>

#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

// Far in a tail a Newton step overshoots and is refused, so now and then one is much shorter.
constexpr double kShortStepChance = 0.05;
constexpr double kShortening = 10;
// Near the best acceptance for a Langevin step, 0.574 (Roberts and Rosenthal).
constexpr double kWantedAcceptance = 0.6;
// Lets the step fall tenfold within the first window of a usual warm-up.
constexpr double kAdaptationRate = 0.3;
constexpr double kShortestStep = 1e-4;
// A slice this narrow, in probability, is the current point but for rounding.
constexpr double kNarrowestSlice = 1e-14;

// Student's t on 2 degrees of freedom, whose distribution function has a closed inverse.
struct Guide {
  double centre;
  double spread;

  double cdf(double x) const {
    const double z = (x - centre) / spread;
    return (1 + std::copysign(1 / std::sqrt(1 + 2 / (z * z)), z)) / 2;
  }
  double quantile(double p) const {
    return centre + spread * (2 * p - 1) / std::sqrt(2 * p * (1 - p));
  }
  double log_density(double x) const { return -1.5 * std::log(2 + square((x - centre) / spread)); }
};

void set_beta(const Model& model, const Vector& beta, ChainState& state) {
  state.beta = beta;
  state.mean = model.offset;
  multiply_add(model.x, beta, VectorOutput(state.mean.data(), state.mean.size()));
}

double quadratic_form(const Matrix& matrix, const Vector& v) {
  double sum = 0;
  for (Index j = 0; j < v.size(); ++j) sum += v(j) * matrix.col(j).dot(v);
  return sum;
}

}  // namespace

Chain::Chain(const Model& model, const Tuning& tuning, const Vector& beta, double log_variance,
             const Random& random)
    : model_(model),
      latent_variances_(model.has_latent_variances()),
      smallest_variance_(model.smallest_variance()),
      random_(random),
      area_moves_(model) {
  set_beta(model, beta, state_);
  state_.errors = model.errors();
  state_.transport.set(model, tuning, log_variance);
  state_.transport.locate(tuning, state_.mean, state_.points.eta);
  for (Index i = 0; i < model.areas(); ++i) {
    state_.points.eta(i) += state_.transport.sd(i) * random_.normal();
  }
  retune(tuning);
  if (!state_.points.log_density.allFinite()) throw std::overflow_error("the chain cannot start");
}

void Chain::retune(const Tuning& tuning) {
  tuning_ = tuning;
  state_.transport.set(model_, tuning, state_.transport.log_variance);
  state_.transport.locate(tuning, state_.mean, state_.z);
  state_.z = (state_.points.eta - state_.z) / state_.transport.sd;
  state_.points.evaluate(model_.sampling, state_.errors, state_.mean, state_.transport.effects);
  area_moves_.plan(tuning);
  MomentTableBuilder builder(model_.x.cols());
  builder.add(tuning.effect_weight.sqrt().matrix().asDiagonal() * model_.x,
              tuning.effect_weight / tuning.precision);
  information_ = builder.finish();
}

double Chain::evaluate_candidate(const Array& mean, const Transport& transport) {
  Points& points = candidate_.points;
  transport.locate(tuning_, mean, points.eta);
  points.eta += transport.sd * state_.z;
  points.evaluate(model_.sampling, state_.errors, mean, transport.effects);
  return (points.log_density - state_.points.log_density).sum();
}

// Of the log posterior in beta, with z fixed.
Vector Chain::gradient(const Vector& beta, const Array& mean, const Points& points) {
  const Array& follows = state_.transport.follows;
  scores_ = follows * points.score + (1 - follows) * points.effect_weight * (points.eta - mean);
  Vector sum(beta.size());
  for (Index j = 0; j < sum.size(); ++j) {
    sum(j) =
        model_.x.col(j).dot(scores_) + model_.beta_precision.col(j).dot(model_.beta_mean - beta);
  }
  return sum;
}

// A Langevin step in the metric of the approximate model. At full length it is a Newton step plus
// noise, which for a normal model is an exact draw. Some steps are short, to leave the tails.
void Chain::update_beta() {
  Matrix information =
      information_.cross_products((information_.nodes + state_.transport.variance).inverse());
  information += model_.beta_precision;
  const Inverse covariance = invert(information);
  const double step = random_.uniform() < kShortStepChance ? step_ / kShortening : step_;
  const double noise_variance = step * (2 - step);
  const auto drift = [&](const ChainState& at) {
    Vector target = at.beta;
    target += step * covariance.value.lazyProduct(gradient(at.beta, at.mean, at.points));
    return target;
  };
  const auto prior_distance = [&](const ChainState& at) {
    return quadratic_form(model_.beta_precision, at.beta - model_.beta_mean);
  };
  Vector noise(state_.beta.size());
  for (Index j = 0; j < noise.size(); ++j) noise(j) = random_.normal();
  set_beta(model_, drift(state_) + std::sqrt(noise_variance) * covariance.root.lazyProduct(noise),
           candidate_);
  const double gain = evaluate_candidate(candidate_.mean, state_.transport);
  const double back = quadratic_form(information, state_.beta - drift(candidate_)) / noise_variance;
  const double log_ratio =
      gain + (noise.squaredNorm() - back + prior_distance(state_) - prior_distance(candidate_)) / 2;
  step_acceptance_ = std::isnan(log_ratio) ? 0 : std::exp(std::min(log_ratio, 0.0));
  if (random_.uniform() < step_acceptance_) {
    state_.beta.swap(candidate_.beta);
    state_.mean.swap(candidate_.mean);
    std::swap(state_.points, candidate_.points);
  }
}

void Chain::adapt_step() {
  step_ = std::clamp(step_ * std::exp(kAdaptationRate * (step_acceptance_ - kWantedAcceptance)),
                     kShortestStep, 1.0);
}

double Chain::variance_gain(double log_variance) {
  const auto rest = [&](const Transport& at) {
    return at.log_jacobian + model_.prior.log_density(at.log_variance);
  };
  candidate_.transport.set(model_, tuning_, log_variance);
  const double gain = evaluate_candidate(state_.mean, candidate_.transport) +
                      rest(candidate_.transport) - rest(state_.transport);
  const double variance = candidate_.transport.variance;
  const bool allowed = smallest_variance_ < variance && variance < model_.largest_variance;
  return std::isfinite(gain) && allowed ? gain : -kInfinity;
}

void Chain::take_variance() {
  std::swap(state_.transport, candidate_.transport);
  std::swap(state_.points, candidate_.points);
}

// Heiner, Johnson, Christensen and Dahl's quantile slice sampler: slice sampling on the scale of
// a guide's distribution function. With a good guide the first point is taken.
void Chain::update_variance() {
  const Guide guide{tuning_.variance_centre, tuning_.variance_spread};
  const double level =
      std::log(random_.uniform()) - guide.log_density(state_.transport.log_variance);
  const double current = guide.cdf(state_.transport.log_variance);
  double lower = 0;
  double upper = guide.cdf(std::log(model_.largest_variance));
  while (upper - lower > kNarrowestSlice) {
    const double p = lower + (upper - lower) * random_.uniform();
    const double proposed = guide.quantile(p);
    if (variance_gain(proposed) - guide.log_density(proposed) > level) return take_variance();
    (p < current ? lower : upper) = p;
  }
}

// Under heavy tails the areas remember A. Mirroring log A about its centre offsets that memory.
void Chain::reflect_variance() {
  const double mirrored = 2 * tuning_.variance_centre - state_.transport.log_variance;
  if (variance_gain(mirrored) > std::log(random_.uniform())) take_variance();
}

void Chain::sweep(bool reflect) {
  area_moves_.update(tuning_, state_, random_);
  if (latent_variances_) update_sampling_variances(model_, state_, random_);
  if (state_.beta.size() > 0) update_beta();
  if (reflect) {
    reflect_variance();
  } else {
    update_variance();
  }
}

}  // namespace areawise
