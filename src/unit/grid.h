// Indicators of a distribution that is given on evenly spaced values of t. Its density is read as
// straight between these nodes.
#ifndef AREAWISE_UNIT_GRID_H
#define AREAWISE_UNIT_GRID_H

#include <vector>

#include "unit/indicators.h"

namespace areawise::unit {

// A function of y, and its square, averaged about each node.
struct NodeAverages {
  Array value, square;
};

class Grid {
 public:
  // The nodes are at t = (first + j) * step, for j below `size`.
  Grid(const Transform& transform, double step, Index first, Index size);

  Index size() const { return y_.size(); }
  double position(double y) const { return transform_.to_model(y) / step_ - first_; }
  double y_at(double position) const { return transform_.to_user((first_ + position) * step_); }
  const NodeAverages& means() const { return means_; }
  // How much y rises across each node's interval.
  const Array& rises() const { return rises_; }

  // Of an indicator that adds.
  NodeAverages averages(const Indicator& indicator, double line) const;
  // The sum of y over the part of `mass` below a position.
  double amount_below(const Array& mass, double position) const;

 private:
  template <typename Function>
  double average_below(Index node, double cut, Function function) const;

  Transform transform_;
  double step_, first_;
  Array y_, halfway_, rises_;
  NodeAverages means_;
};

// The indicators that depend on the order of the units. A finite population's distribution function
// differs from its expectation by chance, with the variance `noise` at each node.
class GridDistribution {
 public:
  GridDistribution(const Grid& grid, Array mass, Array noise);

  // Its expectation, but for the bias of a ratio.
  double value(const Indicator& indicator) const;
  // The influence function: how much a unit at each node moves the indicator, per share.
  NodeAverages influence(const Indicator& indicator) const;
  // That of the log of a ratio's denominator, or zero.
  Array denominator_influence(const Indicator& indicator) const;
  double quantile_skewness(double share) const;

 private:
  double quantile(double share) const;
  double noise_at(double position) const;
  // The slope of y against the share below it, across the range that chance moves that share.
  double sparsity(double share) const;
  double reach(double share) const;
  // How far the mean of y at the two ends of that range lies above y at its middle.
  double curvature(double share) const;
  double fifth(bool top) const;
  Array fifth_influence(bool top) const;

  const Grid& grid_;
  Array mass_, noise_, below_;
  double mean_;
};

}  // namespace areawise::unit

#endif
