// The distribution of t among a set of units, on a lattice: their means, convolved with the errors.
#ifndef AREAWISE_UNIT_LATTICE_H
#define AREAWISE_UNIT_LATTICE_H

#include <vector>

#include "unit/area.h"
#include "unit/errors.h"

namespace areawise::unit {

// Values at the nodes from `first` up.
struct Strip {
  Index first = 0;
  Array values;

  Index end() const { return first + values.size(); }
};

class UnitLattice {
 public:
  // Shares are of the `total` weight.
  UnitLattice(const ErrorModel& errors, double total);

  // The part's means are moved, and spread by a normal variable with the variance `scatter`.
  void add(const Part& part, double shift, double stretch, double scatter);

  // The units' errors have this mean variance, at a scale of 1.
  double error_variance() const;

  // Each sums over the units: their share times the probability of each node; their squared share
  // times that; and their squared share times the variance of lying below each node.
  Strip distribution(const Kernels& kernels) const;
  Strip squared_distribution(const Kernels& kernels) const;
  Strip cdf_variance(const Kernels& kernels) const;

  // `functions` has a row for each function of t, and a column for each node from `first` up, as
  // far as distribution() reaches. The result has a column for each occupied node: the functions'
  // expectations for a unit there, times the root of its squared shares.
  Matrix expectations(const Matrix& functions, Index first, const Kernels& kernels) const;
  // How much the functions' means change under each replicate of the errors. Nodes out of reach
  // count as the nearest.
  Matrix replicate_effects(const Matrix& functions, Index first) const;

 private:
  struct Band {
    Strip shares, squares;
  };

  Strip convolve(Strip Band::*masses, Index first, const Matrix& kernels) const;

  const ErrorModel& errors_;
  double total_;
  std::vector<Band> bands_;
};

}  // namespace areawise::unit

#endif
