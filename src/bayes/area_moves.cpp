#include "bayes/area_moves.h"

#include "support/constants.h"
#include "support/elementary.h"

namespace areawise {
namespace {

// Every area gets the two tail moves once in about this many sweeps.
constexpr Index kTailInterval = 16;

}  // namespace

AreaMoves::AreaMoves(const Model& model)
    : model_(model),
      heavy_tails_(model.has_heavy_tails()),
      log_base_(model.areas()),
      accepted_(model.areas()) {}

void AreaMoves::plan(const Tuning& tuning) {
  moves_.clear();
  for (Index i = 0; i < model_.areas(); ++i) moves_.push_back({i, Source::kFitted});
  for (Index i = 0; i < model_.areas(); ++i) {
    for (int round = 0; round < tuning.extra_rounds[i]; ++round) {
      moves_.insert(moves_.end(),
                    {{i, Source::kRegression}, {i, Source::kDirect}, {i, Source::kFitted}});
    }
  }
  first_rotating_ = moves_.size();
  for (Index i = 0; i < model_.areas(); i += kTailInterval) {
    moves_.insert(moves_.end(), {{i, Source::kRegression}, {i, Source::kDirect}});
  }
  const auto size = static_cast<Index>(moves_.size());
  for (Array* array : {&centre_, &spread_, &t_, &mean_, &sd_, &mixing_, &threshold_, &errors_.y,
                       &errors_.precision, &points_.eta}) {
    array->resize(size);
  }
}

void AreaMoves::rotate_tail_moves() {
  for (std::size_t k = first_rotating_; k < moves_.size(); k += 2) {
    moves_[k].area = moves_[k + 1].area = next_rotating_;
    if (++next_rotating_ == model_.areas()) next_rotating_ = 0;
  }
}

// The first moves are the areas in order, so only the others need picking out.
void AreaMoves::gather(const Tuning& tuning, const ChainState& state) {
  const Index areas = model_.areas();
  const auto pick = [&](const Array& from, Array& to) {
    to.resize(t_.size());
    to.head(areas) = from;
    for (Index k = areas; k < to.size(); ++k) to(k) = from(moves_[k].area);
  };
  state.transport.locate(tuning, state.mean, location_);
  pick(location_, points_.eta);
  pick(state.transport.sd, sd_);
  pick(state.mean, mean_);
  pick(tuning.shift, centre_);
  pick(tuning.spread, spread_);
  pick(state.errors.y, errors_.y);
  pick(state.errors.precision, errors_.precision);
  if (!state.errors.are_normal()) pick(state.errors.exponent, errors_.exponent);
  for (Index k = areas; k < t_.size(); ++k) {
    const auto [i, source] = moves_[k];
    if (source == Source::kFitted) continue;
    const bool direct = source == Source::kDirect;
    centre_(k) = ((direct ? model_.working_y(i) : mean_(k)) - location_(i)) / sd_(k);
    spread_(k) = std::sqrt(direct ? model_.working_variance(i) : state.transport.variance) / sd_(k);
  }
}

// Student's t on 4 or 8 degrees of freedom: near the normal, but safe in the tails. Its chi-squared
// variable is minus twice the log of a product of uniform ones.
void AreaMoves::draw(Random& random) {
  for (Index k = 0; k < t_.size(); ++k) {
    t_(k) = random.normal();
    mixing_(k) = random.uniform() * random.uniform();
    if (!heavy_tails_) mixing_(k) *= random.uniform() * random.uniform();
  }
  log_in_place(mixing_.data(), mixing_.size());
  t_ *= (-proposal_df() / 2 / mixing_).sqrt();
  points_.eta += sd_ * (centre_ + spread_ * t_);
}

void AreaMoves::accept(ChainState& state, Random& random) {
  const double df = proposal_df();
  const auto log_odds = [&](Index k, Index i) {
    return points_.log_density(k) - state.points.log_density(i);
  };
  // The proposal's density at the current z over that at the proposed one is this to a power.
  const auto base = [&](Index k, Index i) {
    return (df + square(t_(k))) / (df + square((state.z(i) - centre_(k)) / spread_(k)));
  };
  const auto take = [&](Index k, Index i) {
    state.z(i) = centre_(k) + spread_(k) * t_(k);
    state.points.eta(i) = points_.eta(k);
    state.points.theta(i) = points_.theta(k);
    state.points.log_density(i) = points_.log_density(k);
    state.points.score(i) = points_.score(k);
    state.points.effect_weight(i) = points_.effect_weight(k);
  };
  const Index areas = model_.areas();
  for (Index k = 0; k < t_.size(); ++k) threshold_(k) = random.uniform();
  log_in_place(threshold_.data(), threshold_.size());
  for (Index i = 0; i < areas; ++i) log_base_(i) = base(i, i);
  log_in_place(log_base_.data(), areas);
  for (Index i = 0; i < areas; ++i) {
    accepted_(i) = threshold_(i) < log_odds(i, i) + (df + 1) / 2 * log_base_(i) ? 1 : 0;
    if (accepted_(i) > 0) take(i, i);
  }
  // These start from wherever the moves before them left the area.
  for (Index k = areas; k < t_.size(); ++k) {
    const Index i = moves_[k].area;
    double log_base = base(k, i);
    log_in_place(&log_base, 1);
    if (threshold_(k) < log_odds(k, i) + (df + 1) / 2 * log_base) take(k, i);
  }
}

void AreaMoves::update(const Tuning& tuning, ChainState& state, Random& random) {
  rotate_tail_moves();
  gather(tuning, state);
  draw(random);
  points_.evaluate(model_.sampling, errors_, mean_, state.transport.effects);
  accept(state, random);
}

void update_sampling_variances(const Model& model, ChainState& state, Random& random) {
  const double df = model.errors_df;
  state.points.evaluate(model.sampling, state.errors, state.mean, state.transport.effects);
  for (Index i = 0; i < model.areas(); ++i) {
    const double variance_df = model.variance_df(i);
    if (std::isinf(variance_df)) continue;
    const double squared = square(state.points.residual(i));
    const double factor =
        (df - 2) * (1 + state.errors.precision(i) * squared) / (2 * random.gamma((df + 1) / 2));
    const double variance = (variance_df * model.variance(i) + squared / factor) /
                            (2 * random.gamma((variance_df + 1) / 2));
    state.errors.precision(i) = 1 / (variance * (df - 2));
  }
  state.points.evaluate(model.sampling, state.errors, state.mean, state.transport.effects);
}

}  // namespace areawise
