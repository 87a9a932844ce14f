#include "bayes/warmup.h"

#include <array>

#include "support/constants.h"

namespace areawise {
namespace {

// Fewer sweeps, or fewer moves of one area, teach nothing but noise.
constexpr Index kShortestWindow = 15;
constexpr double kFewestAccepted = 3;
// A flat or convex likelihood keeps this share of the smaller precision, so that it stays proper.
constexpr double kLeastPrecisionShare = 1e-3;
// In standard errors: what a window must show before a proposal departs from the standard normal.
constexpr double kClearDeparture = 3;
// An area that hardly moved is not given a proposal narrower than a fifth of the usual.
constexpr double kLeastProposalVariance = 0.04;
// One visit to a far mode must not set the proposal.
constexpr double kFurthestZ = 5;
// The acceptance of a nearly normal area is above the second of these. A conflict is in standard
// deviations; a second mode can appear from about the second, and is usual from the first.
constexpr double kPoorAcceptance = 0.5;
constexpr double kFairAcceptance = 0.72;
constexpr double kSharpConflict = 3.5;
constexpr double kMildConflict = 2;
constexpr int kMostExtraRounds = 4;
// The guide for log A stays wide while the chain may be on its way, and never has no width.
constexpr double kLeastFirstSpread = 0.1;
constexpr double kLeastSpread = 1e-4;

// Means and covariances of a pair, summed about their first values.
struct Pair {
  double origin = 0;
  double count = 0;
  double x = 0;
  double y = 0;
  double xx = 0;
  double xy = 0;

  void add(double new_x, double new_y) {
    if (count == 0) origin = new_x;
    count += 1;
    x += new_x - origin;
    y += new_y;
    xx += square(new_x - origin);
    xy += (new_x - origin) * new_y;
  }
  double mean_x() const { return origin + x / count; }
  double mean_y() const { return y / count; }
  double variance() const { return std::max(xx / count - square(x / count), 0.0); }
  double covariance() const { return xy / count - x * y / square(count); }
};

struct AreaWindow {
  Pair eta_and_score;
  Pair z_and_accepted;
  double effect_weight = 0;
};

// The regression of the score on eta gives the parabola that fits the log-likelihood best.
void fit_likelihood(const AreaWindow& window, Index i, Tuning& tuning) {
  const Pair& pair = window.eta_and_score;
  tuning.effect_weight(i) = window.effect_weight / pair.count;
  if (window.z_and_accepted.y < kFewestAccepted || pair.variance() == 0) return;
  const double least =
      kLeastPrecisionShare * std::min(std::exp(-tuning.variance_centre), tuning.precision(i));
  tuning.centre(i) = pair.mean_x();
  tuning.slope(i) = pair.mean_y();
  tuning.precision(i) = std::max(-pair.covariance() / pair.variance(), least);
}

// Departures from a standard normal z count only as far as they exceed their noise.
void fit_proposal(const Pair& z, Index i, Tuning& tuning) {
  const auto beyond = [](double x, double noise) { return std::abs(x) > noise ? x : 0; };
  const double noise = kClearDeparture / std::sqrt(z.count);
  tuning.shift(i) = beyond(z.mean_x(), noise);
  tuning.spread(i) =
      std::exp(beyond(std::log(std::max(z.variance(), kLeastProposalVariance)) / 2, noise));
}

// More proposals go to areas that refuse many, and under heavy tails to those whose direct
// estimate conflicts with the regression, which is where second modes arise.
int extra_rounds(double acceptance, double conflict) {
  if (acceptance < kPoorAcceptance || conflict > kSharpConflict) return kMostExtraRounds;
  return acceptance < kFairAcceptance || conflict > kMildConflict ? 1 : 0;
}

void record(const Chain& chain, std::vector<AreaWindow>& windows) {
  const ChainState& state = chain.state();
  for (Index i = 0; i < state.z.size(); ++i) {
    windows[i].eta_and_score.add(state.points.eta(i), state.points.score(i));
    windows[i].z_and_accepted.add(std::clamp(state.z(i), -kFurthestZ, kFurthestZ),
                                  chain.accepted()(i));
    windows[i].effect_weight += state.points.effect_weight(i) * state.transport.variance;
  }
}

enum class Lesson { kNothing, kLikelihoods, kProposals };

void learn(const Model& model, const Chain& chain, const std::vector<AreaWindow>& windows,
           Lesson lesson, Tuning& tuning) {
  const bool heavy_tails = std::isfinite(model.lowest_df());
  const Array conflict = (model.working_y - chain.state().mean).abs() /
                         (std::exp(tuning.variance_centre) + model.working_variance).sqrt();
  for (Index i = 0; i < model.areas(); ++i) {
    const Pair& z = windows[i].z_and_accepted;
    tuning.extra_rounds[i] = extra_rounds(z.mean_y(), heavy_tails ? conflict(i) : 0);
    if (lesson == Lesson::kLikelihoods) fit_likelihood(windows[i], i, tuning);
    if (lesson == Lesson::kProposals) fit_proposal(z, i, tuning);
  }
}

}  // namespace

Tuning first_tuning(const Model& model, double log_variance) {
  const Array zeros = Array::Zero(model.areas());
  const Array ones = Array::Ones(model.areas());
  return {model.working_y,
          zeros,
          1 / model.working_variance,
          ones,
          zeros,
          ones,
          std::vector<int>(model.areas()),
          log_variance,
          1};
}

void warm_up(const Model& model, Chain& chain, Tuning tuning, Index sweeps,
             const std::function<void(Index)>& report) {
  // Where each window ends, in per cent. The first only finds the posterior.
  constexpr std::array<std::pair<Index, Lesson>, 4> kWindows{{{8, Lesson::kNothing},
                                                              {20, Lesson::kLikelihoods},
                                                              {55, Lesson::kLikelihoods},
                                                              {100, Lesson::kProposals}}};
  Index done = 0;
  for (const auto& [end, lesson] : kWindows) {
    std::vector<AreaWindow> windows(model.areas());
    Pair log_variance;
    for (; done < sweeps * end / 100; report(++done)) {
      chain.sweep();
      chain.adapt_step();
      log_variance.add(chain.state().transport.log_variance, 0);
      record(chain, windows);
    }
    if (log_variance.count < kShortestWindow) continue;
    tuning.variance_centre = log_variance.mean_x();
    tuning.variance_spread =
        std::max(std::sqrt(log_variance.variance()),
                 lesson == Lesson::kNothing ? kLeastFirstSpread : kLeastSpread);
    learn(model, chain, windows, lesson, tuning);
    chain.retune(tuning);
  }
}

}  // namespace areawise
