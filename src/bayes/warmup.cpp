#include "bayes/warmup.h"

#include <array>

#include "support/constants.h"

namespace areawise {
namespace {

constexpr Index kShortestWindow = 15;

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
void fit_likelihood(const AreaWindow& window, double model_precision, AreaTuning& tuning) {
  const Pair& pair = window.eta_and_score;
  tuning.effect_weight = window.effect_weight / pair.count;
  if (window.z_and_accepted.y < 3 || pair.variance() == 0) return;
  tuning.centre = pair.mean_x();
  tuning.slope = pair.mean_y();
  tuning.precision = std::max(-pair.covariance() / pair.variance(),
                              1e-3 * std::min(model_precision, tuning.precision));
}

// Departures from a standard normal z count only as far as they exceed their noise.
void fit_proposal(const Pair& z, AreaTuning& tuning) {
  const auto beyond = [](double x, double noise) { return std::abs(x) > noise ? x : 0; };
  const double noise = 3 / std::sqrt(z.count);
  tuning.shift = beyond(z.mean_x(), noise);
  tuning.spread = std::exp(beyond(std::log(std::max(z.variance(), 0.04)) / 2, noise));
}

int extra_rounds(double acceptance) { return acceptance < 0.5 ? 3 : acceptance < 0.72 ? 1 : 0; }

}  // namespace

Tuning first_tuning(const Model& model, double log_variance) {
  Tuning tuning{{}, log_variance, 1};
  for (const Observation& area : model.observations) {
    tuning.areas.push_back({area.working_y, 0, 1 / area.working_variance, 1, 0, 1, 0});
  }
  return tuning;
}

// The first window only finds the posterior, the next two fit the likelihoods, and the last, under
// the final fits, tunes the proposals.
void warm_up(Chain& chain, Tuning tuning, Index sweeps, const std::function<void(Index)>& report) {
  constexpr std::array<Index, 4> kWindowEnds{8, 20, 55, 100};  // per cent
  const auto areas = static_cast<Index>(tuning.areas.size());
  Index done = 0;
  for (const Index end : kWindowEnds) {
    std::vector<AreaWindow> windows(areas);
    Pair log_variance;
    for (; done < sweeps * end / 100; report(++done)) {
      chain.sweep();
      chain.adapt_step();
      log_variance.add(chain.log_variance(), 0);
      const double variance = std::exp(chain.log_variance());
      for (Index i = 0; i < areas; ++i) {
        const AreaState& area = chain.area(i);
        windows[i].eta_and_score.add(area.eta, area.score);
        windows[i].z_and_accepted.add(std::clamp(area.z, -5.0, 5.0), chain.accepted(i) ? 1 : 0);
        windows[i].effect_weight += area.effect_weight * variance;
      }
    }
    if (log_variance.count < kShortestWindow) continue;
    tuning.centre = log_variance.mean_x();
    tuning.spread = std::max(std::sqrt(log_variance.variance()), 1e-4);
    if (end == kWindowEnds.front()) tuning.spread = std::max(tuning.spread, 0.1);
    for (Index i = 0; i < areas; ++i) {
      tuning.areas[i].extra_rounds = extra_rounds(windows[i].z_and_accepted.mean_y());
      if (end == kWindowEnds.back()) {
        fit_proposal(windows[i].z_and_accepted, tuning.areas[i]);
      } else if (end != kWindowEnds.front()) {
        fit_likelihood(windows[i], std::exp(-tuning.centre), tuning.areas[i]);
      }
    }
    chain.retune(tuning);
  }
}

}  // namespace areawise
