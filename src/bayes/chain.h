// One Markov chain for the general model: the areas, then beta, then A.
#ifndef AREAWISE_BAYES_CHAIN_H
#define AREAWISE_BAYES_CHAIN_H

#include "bayes/area_moves.h"
#include "regression/moment_table.h"

namespace areawise {

class Chain {
 public:
  Chain(const Model& model, const Tuning& tuning, const Vector& beta, double log_variance,
        const Random& random);

  // A sweep that reflects cannot stand alone: it must alternate with ordinary ones.
  void sweep(bool reflect = false);
  // Changes the approximations, keeping the state of the chain.
  void retune(const Tuning& tuning);
  // Shortens or lengthens the step of beta according to how the last one fared.
  void adapt_step();

  const ChainState& state() const { return state_; }
  const Array& accepted() const { return area_moves_.accepted(); }

 private:
  // Evaluates the current z under other parameters, and returns the change in the log density.
  double evaluate_candidate(const Array& mean, const Transport& transport);
  Vector gradient(const Vector& beta, const Array& mean, const Points& points);
  void update_beta();
  // Evaluates a candidate for log A, and returns the change in the log posterior.
  double variance_gain(double log_variance);
  void take_variance();
  void update_variance();
  void reflect_variance();

  const Model& model_;
  bool latent_variances_;
  double smallest_variance_;
  Tuning tuning_;
  Random random_;
  AreaMoves area_moves_;
  MomentTable information_;
  ChainState state_;
  ChainState candidate_;
  Vector scores_;
  double step_ = 1;
  double step_acceptance_ = 1;
};

}  // namespace areawise

#endif
