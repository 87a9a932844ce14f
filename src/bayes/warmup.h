// Learns a chain's approximations from its own early draws.
#ifndef AREAWISE_BAYES_WARMUP_H
#define AREAWISE_BAYES_WARMUP_H

#include <functional>

#include "bayes/chain.h"

namespace areawise {

Tuning first_tuning(const Model& model, double log_variance);

// Calls `report` with the number of sweeps done.
void warm_up(const Model& model, Chain& chain, Tuning tuning, Index sweeps,
             const std::function<void(Index)>& report);

}  // namespace areawise

#endif
