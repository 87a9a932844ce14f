// The sum of many normal distribution functions, to within 1e-8 of their number, in a time that
// does not grow with it.
//
// Areas are grouped by half octave of their standard deviation. Within a group, an area is a
// normal of the group's common width plus a remainder, and the remainder is spread on a lattice.
// All of a group's areas then collapse onto its lattice points.
#ifndef AREAWISE_ENSEMBLE_NORMAL_SUM_H
#define AREAWISE_ENSEMBLE_NORMAL_SUM_H

#include <cstdint>
#include <vector>

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise {

class NormalSum {
 public:
  struct Value {
    double count;    // the expected number of areas below the point; one on it counts a half
    double density;  // its slope
  };

  NormalSum(const VectorView& mean, const VectorView& sd);

  Index size() const { return mean_.size(); }
  double lowest() const { return lowest_; }
  double highest() const { return highest_; }

  Value at(double x) const { return at_offset(x - origin_, 0); }
  // One more than the expected number of other areas below each area.
  Array expected_ranks(const Control& control) const;

 private:
  struct Group {
    double step;  // zero for the areas that have no uncertainty, whose points are their means
    std::vector<Index> areas;  // in the order of their means
    std::vector<double> points;
    std::vector<double> weights;
    std::vector<double> below;  // the running sum of the weights, from zero

    double variance() const { return 2 * step * step; }
  };

  // For a point, less the origin, that is itself normal with this variance.
  Value at_offset(double x, double variance) const;
  void fill(Group& group);
  // Visits the lattice points of one area, with its weight on each.
  template <typename Visit>
  void spread(const Group& group, Index area, Visit visit) const;

  double origin_;
  Array mean_;  // less the origin
  VectorView sd_;
  double lowest_;
  double highest_;
  std::vector<Group> groups_;
  std::vector<std::size_t> first_point_;  // of each area, in its group
};

}  // namespace areawise

#endif
