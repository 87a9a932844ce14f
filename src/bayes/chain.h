// One Markov chain for the general model.
//
// Each area's eta is written as mean(beta, A) + sd(A) z, from a normal approximation to its
// conditional. Updating beta and A with z held fixed is then nearly the same as integrating the
// areas out, whether A is small or large next to D. Every move is corrected exactly, so the
// approximation affects only the speed of mixing. The t scale factors are integrated out.
#ifndef AREAWISE_BAYES_CHAIN_H
#define AREAWISE_BAYES_CHAIN_H

#include <vector>

#include "bayes/model.h"
#include "eblup/moment_table.h"
#include "support/random.h"

namespace areawise {

// What the warm-up learns about one area.
struct AreaTuning {
  // The log-likelihood of eta as a parabola about `centre`.
  double centre;
  double slope;
  double precision;
  double effect_weight;  // the effect's precision, in units of 1 / A
  // The proposal for z.
  double shift;
  double spread;
  int extra_rounds;
};

struct Tuning {
  std::vector<AreaTuning> areas;
  // Where log A lies, roughly.
  double centre;
  double spread;
};

struct AreaState {
  double z;
  double eta;
  double theta;
  double log_density;
  double score;          // of the likelihood, in eta
  double effect_weight;  // the slope of the effect's log density is -effect_weight u
};

class Chain {
 public:
  Chain(const Model& model, const Tuning& tuning, const Vector& beta, double log_variance,
        const Random& random);

  void sweep();
  // Changes the approximations, keeping the state of the chain.
  void retune(const Tuning& tuning);
  // Shortens or lengthens the step of beta according to how the last one fared.
  void adapt_step();

  const Vector& beta() const { return state_.beta; }
  double log_variance() const { return state_.log_variance; }
  const AreaState& area(Index i) const { return state_.areas[i]; }
  double effect(Index i) const { return area(i).eta - state_.mean(i); }
  const Noise& error_noise(Index i) const { return errors_[i]; }
  bool accepted(Index i) const { return accepted_[i] != 0; }

 private:
  // eta = location + sd z.
  struct Transport {
    double variance;
    double sd;
  };

  struct State {
    Vector beta;
    double log_variance = 0;
    double precision = 0;  // 1 / A
    Noise effects{};
    Vector mean;  // offset + x'beta
    std::vector<Transport> transports;
    double log_jacobian = 0;
    std::vector<AreaState> areas;
  };

  void set_beta(State& state, const Vector& beta) const;
  void set_variance(State& state, double log_variance) const;
  double location(const State& at_beta, const State& at_variance, Index i) const;
  AreaState evaluate(Index i, double z, double eta, double mean, const Noise& effects) const;
  // Evaluates the current z under other parameters, into `candidate_.areas`.
  double evaluate_all(const State& at_beta, const State& at_variance);
  double current_density() const;
  Vector gradient(const Vector& beta, const Vector& mean, const std::vector<AreaState>& areas);

  bool try_area(Index i, double location, double centre, double spread);
  void update_area(Index i);
  void update_sampling_variance(Index i);
  void update_beta();
  void update_variance();

  const Model& model_;
  Tuning tuning_;
  Random random_;
  std::vector<Noise> errors_;
  MomentTable information_;
  State state_;
  State candidate_;
  Matrix scores_;
  std::vector<char> accepted_;
  bool heavy_tails_ = false;
  double step_ = 1;
  double step_acceptance_ = 1;
  Index sweeps_ = 0;
};

}  // namespace areawise

#endif
