#include "bayes/chain_state.h"

#include "support/elementary.h"

namespace areawise {

void Transport::set(const Model& model, const Tuning& tuning, double new_log_variance) {
  log_variance = new_log_variance;
  variance = std::exp(log_variance);
  effects = Effects::with_variance(variance, model.effects_df);
  share = 1 / (tuning.effect_weight + variance * tuning.precision);
  follows = share * tuning.effect_weight;
  anchor = tuning.centre + variance * share * tuning.slope;
  sd = (variance * share).sqrt();
  log_share = share;
  log_in_place(log_share.data(), log_share.size());
  log_jacobian = log_share.sum() / 2;
}

}  // namespace areawise
