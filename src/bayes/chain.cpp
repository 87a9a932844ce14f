#include "bayes/chain.h"

#include <stdexcept>

#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

constexpr Index kTailMoveInterval = 16;

// Student's t on 4 or 8 degrees of freedom: near the normal, but safe in the tails.
struct Proposal {
  bool heavy;

  double draw(Random& random) const {
    double product = random.uniform() * random.uniform();
    if (!heavy) product *= random.uniform() * random.uniform();
    return random.normal() * std::sqrt((heavy ? -2 : -4) / std::log(product));
  }
  double density_ratio(double current, double proposed) const {
    const double df = heavy ? 4 : 8;
    const double base = (df + square(proposed)) / (df + square(current));
    return std::sqrt(base) * (heavy ? square(base) : square(square(base)));
  }
};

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

}  // namespace

Chain::Chain(const Model& model, const Tuning& tuning, const Vector& beta, double log_variance,
             const Random& random)
    : model_(model),
      tuning_(tuning),
      random_(random),
      scores_(model.areas(), 1),
      accepted_(model.areas()) {
  heavy_tails_ = model.effects_df < 8;
  state_.areas.resize(model.areas());
  set_beta(state_, beta);
  set_variance(state_, log_variance);
  for (Index i = 0; i < model.areas(); ++i) {
    errors_.push_back(model.error_noise(i));
    heavy_tails_ = heavy_tails_ || errors_[i].df < 8;
    state_.areas[i].eta = location(state_, state_, i) + state_.transports[i].sd * random_.normal();
  }
  candidate_ = state_;
  retune(tuning);
  if (!std::isfinite(current_density())) throw std::overflow_error("the chain cannot start");
}

void Chain::retune(const Tuning& tuning) {
  tuning_ = tuning;
  set_variance(state_, state_.log_variance);
  Array weights(model_.areas());
  Array variances(model_.areas());
  for (Index i = 0; i < model_.areas(); ++i) {
    const double eta = area(i).eta;
    const double z = (eta - location(state_, state_, i)) / state_.transports[i].sd;
    state_.areas[i] = evaluate(i, z, eta, state_.mean(i), state_.effects);
    weights(i) = std::sqrt(tuning.areas[i].effect_weight);
    variances(i) = tuning.areas[i].effect_weight / tuning.areas[i].precision;
  }
  MomentTableBuilder builder(model_.x.cols());
  builder.add(weights.matrix().asDiagonal() * model_.x, variances);
  information_ = builder.finish();
}

void Chain::set_beta(State& state, const Vector& beta) const {
  state.beta = beta;
  state.mean = model_.offset;
  multiply_add(model_.x, beta, state.mean);
}

void Chain::set_variance(State& state, double log_variance) const {
  state.log_variance = log_variance;
  state.precision = std::exp(-log_variance);
  state.effects = Noise::with_variance(1 / state.precision, model_.effects_df);
  state.transports.resize(model_.areas());
  // The Jacobian of z, over the effects' normalising constant, with one log for many areas.
  double log_product = 0;
  double product = 1;
  for (Index i = 0; i < model_.areas(); ++i) {
    const AreaTuning& area = tuning_.areas[i];
    const double variance = 1 / (area.effect_weight * state.precision + area.precision);
    state.transports[i] = {variance, std::sqrt(variance)};
    product *= variance * state.precision;
    if (product < 1e-150 || product > 1e150) {
      log_product += std::log(product);
      product = 1;
    }
  }
  state.log_jacobian = (log_product + std::log(product)) / 2;
}

inline double Chain::location(const State& at_beta, const State& at_variance, Index i) const {
  const AreaTuning& area = tuning_.areas[i];
  const double pull = area.effect_weight * at_variance.precision * (at_beta.mean(i) - area.centre);
  return area.centre + at_variance.transports[i].variance * (pull + area.slope);
}

inline AreaState Chain::evaluate(Index i, double z, double eta, double mean,
                                 const Noise& effects) const {
  const Prediction prediction = predict_direct(model_.sampling, model_.observations[i].y, eta);
  const Noise::Value error = errors_[i].at(prediction.residual);
  const Noise::Value effect = effects.at(eta - mean);
  // With a known CV the error's standard deviation, theta, divides the density.
  const double scaled = model_.sampling == Sampling::kLogKnownCv ? 1 : 0;
  return {z,
          eta,
          prediction.theta,
          error.log_density + effect.log_density - scaled * eta,
          error.weight * prediction.residual * prediction.slope - scaled,
          effect.weight};
}

double Chain::evaluate_all(const State& at_beta, const State& at_variance) {
  double sum = 0;
  for (Index i = 0; i < model_.areas(); ++i) {
    const double z = area(i).z;
    const double eta = location(at_beta, at_variance, i) + at_variance.transports[i].sd * z;
    candidate_.areas[i] = evaluate(i, z, eta, at_beta.mean(i), at_variance.effects);
    sum += candidate_.areas[i].log_density;
  }
  return sum;
}

double Chain::current_density() const {
  double sum = 0;
  for (const AreaState& area : state_.areas) sum += area.log_density;
  return sum;
}

// An independence proposal, centre + spread t, for z.
inline bool Chain::try_area(Index i, double location, double centre, double spread) {
  const Proposal proposal{heavy_tails_};
  const double t = proposal.draw(random_);
  const double z = centre + spread * t;
  const AreaState proposed =
      evaluate(i, z, location + state_.transports[i].sd * z, state_.mean(i), state_.effects);
  const double ratio = std::exp(proposed.log_density - area(i).log_density) *
                       proposal.density_ratio((area(i).z - centre) / spread, t);
  if (!(random_.uniform() < ratio)) return false;
  state_.areas[i] = proposed;
  return true;
}

// The conditional can have a second mode, or a long shoulder, where the regression alone or the
// direct estimate alone would put it. Occasional proposals from those two reach them.
inline void Chain::update_area(Index i) {
  const AreaTuning& tuning = tuning_.areas[i];
  const double centre = location(state_, state_, i);
  accepted_[i] = static_cast<char>(try_area(i, centre, tuning.shift, tuning.spread));
  const int rounds = tuning.extra_rounds + ((i + sweeps_) % kTailMoveInterval == 0 ? 1 : 0);
  for (int round = 0; round < rounds; ++round) {
    const Observation& observation = model_.observations[i];
    const double sd = state_.transports[i].sd;
    try_area(i, centre, (state_.mean(i) - centre) / sd, 1 / (std::sqrt(state_.precision) * sd));
    try_area(i, centre, (observation.working_y - centre) / sd,
             std::sqrt(observation.working_variance) / sd);
    if (round < tuning.extra_rounds) try_area(i, centre, tuning.shift, 1.5 * tuning.spread);
  }
}

// Draws the t scale factor, then the sampling variance given it, and forgets the factor.
void Chain::update_sampling_variance(Index i) {
  const Observation& observation = model_.observations[i];
  const double df = model_.errors_df;
  const double squared =
      square(predict_direct(model_.sampling, observation.y, area(i).eta).residual);
  const double factor =
      (df - 2) * (1 + errors_[i].precision * squared) / (2 * random_.gamma((df + 1) / 2));
  const double variance = (observation.variance_df * observation.variance + squared / factor) /
                          (2 * random_.gamma((observation.variance_df + 1) / 2));
  errors_[i] = Noise::with_variance(variance, df);
  state_.areas[i] = evaluate(i, area(i).z, area(i).eta, state_.mean(i), state_.effects);
}

// Of the log posterior in beta, with z fixed.
Vector Chain::gradient(const Vector& beta, const Vector& mean,
                       const std::vector<AreaState>& areas) {
  for (Index i = 0; i < model_.areas(); ++i) {
    const double follows =
        tuning_.areas[i].effect_weight * state_.precision * state_.transports[i].variance;
    scores_(i) = follows * areas[i].score +
                 (1 - follows) * areas[i].effect_weight * (areas[i].eta - mean(i));
  }
  Vector sum = multiply(model_.beta_precision, model_.beta_mean - beta);
  for (Index j = 0; j < sum.size(); ++j) sum(j) += model_.x.col(j).dot(scores_.col(0));
  return sum;
}

// A Langevin step in the metric of the approximate model. At full length it is a Newton step plus
// noise, which for a normal model is an exact draw. Some steps are short, to leave the tails.
void Chain::update_beta() {
  const Matrix information =
      information_.cross_products((information_.nodes + 1 / state_.precision).inverse()) +
      model_.beta_precision;
  const Inverse covariance = invert(information);
  const double step = random_.uniform() < 0.05 ? step_ / 10 : step_;
  const double noise_variance = step * (2 - step);
  const auto form = [](const Matrix& matrix, const Vector& v) {
    return v.dot(multiply(matrix, v).col(0));
  };
  const auto drift = [&](const Vector& beta, const Vector& mean,
                         const std::vector<AreaState>& areas) {
    return Vector(beta + step * multiply(covariance.value, gradient(beta, mean, areas)));
  };
  Vector noise(beta().size());
  for (Index j = 0; j < noise.size(); ++j) noise(j) = random_.normal();
  set_beta(candidate_, drift(beta(), state_.mean, state_.areas) +
                           std::sqrt(noise_variance) * multiply(covariance.root, noise));
  const double gain = evaluate_all(candidate_, state_) - current_density();
  const Vector back = beta() - drift(candidate_.beta, candidate_.mean, candidate_.areas);
  const double log_ratio =
      gain + (noise.squaredNorm() - form(information, back) / noise_variance +
              form(model_.beta_precision, beta() - model_.beta_mean) -
              form(model_.beta_precision, candidate_.beta - model_.beta_mean)) /
                 2;
  step_acceptance_ = std::isnan(log_ratio) ? 0 : std::exp(std::min(log_ratio, 0.0));
  if (random_.uniform() < step_acceptance_) {
    state_.beta.swap(candidate_.beta);
    state_.mean.swap(candidate_.mean);
    state_.areas.swap(candidate_.areas);
  }
}

void Chain::adapt_step() {
  step_ = std::clamp(step_ * std::exp(0.3 * (step_acceptance_ - 0.6)), 1e-4, 1.0);
}

// Heiner, Johnson, Christensen and Dahl's quantile slice sampler: slice sampling on the scale of
// a guide's distribution function. With a good guide the first point is taken.
void Chain::update_variance() {
  const Guide guide{tuning_.centre, tuning_.spread};
  const auto rest = [&](const State& state) {
    return state.log_jacobian + model_.prior.log_density(state.log_variance) -
           guide.log_density(state.log_variance);
  };
  const double level = current_density() + rest(state_) + std::log(random_.uniform());
  const double current = guide.cdf(log_variance());
  double lower = 0;
  double upper = guide.cdf(std::log(model_.largest_variance));
  while (upper - lower > 1e-14) {
    const double p = lower + (upper - lower) * random_.uniform();
    set_variance(candidate_, guide.quantile(p));
    const double density = evaluate_all(state_, candidate_) + rest(candidate_);
    if (std::isfinite(density) && density > level) {
      state_.beta.swap(candidate_.beta);
      state_.mean.swap(candidate_.mean);
      std::swap(state_, candidate_);
      return;
    }
    (p < current ? lower : upper) = p;
  }
}

void Chain::sweep() {
  for (Index i = 0; i < model_.areas(); ++i) {
    update_area(i);
    if (model_.has_latent_variance(i)) update_sampling_variance(i);
  }
  if (beta().size() > 0) update_beta();
  update_variance();
  ++sweeps_;
}

}  // namespace areawise
