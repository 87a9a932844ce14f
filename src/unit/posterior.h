// The posterior of the variance ratios on a lattice, and independent draws of the parameters.
#ifndef AREAWISE_UNIT_POSTERIOR_H
#define AREAWISE_UNIT_POSTERIOR_H

#include <cstdint>
#include <vector>

#include "support/random.h"
#include "unit/likelihood.h"

namespace areawise::unit {

struct RatioNode {
  Ratios ratios;
  double weight;
  double squares;  // Var(e) is this over a chi-squared variable
  Coefficients coefficients;
};

struct RatioLattice {
  std::vector<RatioNode> nodes;
  Ratios step;  // in their logs
};

// The prior is flat in beta and log Var(e), and ratio^-power in each ratio.
RatioLattice ratio_lattice(const UnitSample& sample, double power);

// An element or a row for each draw.
struct ParameterDraws {
  Array area_ratio, cluster_ratio, sigma;
  Matrix beta;

  Index size() const { return sigma.size(); }
};

ParameterDraws draw_parameters(const UnitSample& sample, const RatioLattice& lattice, Index count,
                               std::uint64_t seed);

// Standard normal draws with one value in each of `count` equally likely intervals, as in a Latin
// hypercube. Means and variances over them have little simulation error.
class NormalScores {
 public:
  explicit NormalScores(Index count);
  Array shuffled(Random& random) const;

 private:
  Array scores_;
};

}  // namespace areawise::unit

#endif
