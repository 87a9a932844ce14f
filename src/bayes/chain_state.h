// The state of a chain for the general model, and the approximations that steer it.
//
// Each area's eta is written as location(beta, A) + sd(A) z, from a normal approximation to its
// conditional. Updating beta and A with z held fixed is then nearly the same as integrating the
// areas out, whether A is small or large next to D. Every move is corrected exactly, so the
// approximation affects only the speed of mixing. The t scale factors are integrated out.
#ifndef AREAWISE_BAYES_CHAIN_STATE_H
#define AREAWISE_BAYES_CHAIN_STATE_H

#include <vector>

#include "bayes/model.h"

namespace areawise {

// What the warm-up learns.
struct Tuning {
  // Each area's log-likelihood of eta, as a parabola about `centre`.
  Array centre;
  Array slope;
  Array precision;
  Array effect_weight;  // each effect's precision, in units of 1 / A
  // The proposal for each z, and how many further proposals the area gets.
  Array shift;
  Array spread;
  std::vector<int> extra_rounds;
  // Where log A lies, roughly.
  double variance_centre;
  double variance_spread;
};

// All that follows from A.
struct Transport {
  double log_variance = 0;
  double variance = 0;
  Effects effects{};
  Array follows;  // the slope of the location in x'beta
  Array anchor;   // the location when x'beta equals the tuning's centre
  Array sd;
  Array share, log_share;   // the square of sd, over A
  double log_jacobian = 0;  // of z, over the effects' normalising constant

  void set(const Model& model, const Tuning& tuning, double new_log_variance);
  void locate(const Tuning& tuning, const Array& mean, Array& location) const {
    location = anchor + follows * (mean - tuning.centre);
  }
};

struct ChainState {
  Vector beta;
  Array mean;  // offset + x'beta
  Transport transport;
  Errors errors;
  Array z;
  Points points;  // `residual` is not kept up to date
};

}  // namespace areawise

#endif
