#include "bayes/chain_state.h"

#include "support/elementary.h"

namespace areawise {

void Transport::set(const Model& model, const Tuning& tuning, double new_log_variance) {
  log_variance = new_log_variance;
  variance = std::exp(log_variance);
  effects = Effects::with_variance(variance, model.effects_df);
  sd = 1 / (tuning.effect_weight + variance * tuning.precision);  // for now, the variance over A
  follows = sd;
  log_in_place(follows.data(), follows.size());
  log_jacobian = follows.sum() / 2;
  follows = sd * tuning.effect_weight;
  anchor = tuning.centre + variance * sd * tuning.slope;
  sd = (variance * sd).sqrt();
}

}  // namespace areawise
