#include "eblup/global_search.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <stdexcept>

#include "support/constants.h"
#include "support/roots.h"

namespace areawise {
namespace {

// A cell this narrow in which the slope turns upward goes to the root finder.
constexpr double kNarrowRatio = 1.1;
constexpr double kRootTolerance = 1e-13;
constexpr int kMostCells = 20000;

struct Knot {
  double x;
  SplitValue at;
};

struct Cell {
  Knot left;
  Knot right;
  double bound;

  bool turns_upward() const { return left.at.slope() < 0 && right.at.slope() >= 0; }
  bool operator<(const Cell& other) const { return bound > other.bound; }
};

Cell make_cell(const Knot& left, const Knot& right) {
  const double width = right.x - left.x;
  double bound = std::min(left.at.value(), right.at.value());
  const double bend = right.at.convex_slope - left.at.convex_slope;
  if (bend > 0) {
    const double rise = right.at.convex - left.at.convex;
    const double crossing = std::clamp((right.at.convex_slope * width - rise) / bend, 0.0, width);
    const double chord_slope = (right.at.concave - left.at.concave) / width;
    bound = std::min(bound, left.at.value() + crossing * (left.at.convex_slope + chord_slope));
  }
  return {left, right, bound};
}

class Search {
 public:
  Search(const std::function<SplitValue(double)>& function, const SearchRange& range)
      : function_(function), shift_(range.shift) {
    const Knot left = evaluate(range.lower);
    if (left.at.slope() >= 0) minimum_ = {left.x, left.at.value()};
    cells_.push(make_cell(left, evaluate(range.upper)));
  }

  double run() {
    for (int i = 0; !cells_.empty() && cells_.top().bound <= lowest_.y + noise(); ++i) {
      if (i == kMostCells) throw std::runtime_error("the likelihood is too flat to maximise");
      const Cell cell = cells_.top();
      cells_.pop();
      examine(cell);
    }
    return minimum_.y <= lowest_.y + noise() ? minimum_.x : lowest_.x;
  }

 private:
  double noise() const { return 1e-9 + 1e-13 * size_; }

  Knot evaluate(double x) {
    const Knot knot{x, function_(x)};
    if (!std::isfinite(knot.at.value() + knot.at.slope())) {
      throw std::overflow_error("the likelihood overflows");
    }
    if (knot.at.value() < lowest_.y) {
      lowest_ = {x, knot.at.value()};
      size_ = std::abs(knot.at.concave) + std::abs(knot.at.convex);
    }
    return knot;
  }

  void examine(const Cell& cell) {
    const double ratio = (cell.right.x + shift_) / (cell.left.x + shift_);
    if (cell.turns_upward() && ratio < kNarrowRatio) {
      descend(cell);
    } else if (cell.turns_upward() || (cell.bound < lowest_.y - noise() && ratio > 1 + 1e-6)) {
      const Knot middle = evaluate((cell.left.x + shift_) * std::sqrt(ratio) - shift_);
      cells_.push(make_cell(cell.left, middle));
      cells_.push(make_cell(middle, cell.right));
    }
  }

  void descend(const Cell& cell) {
    double value = std::min(cell.left.at.value(), cell.right.at.value());
    const auto slope = [&](double x) {
      const SplitValue at = evaluate(x).at;
      value = std::min(value, at.value());
      return at.slope();
    };
    const double root =
        find_root(slope, {cell.left.x, cell.left.at.slope()}, {cell.right.x, cell.right.at.slope()},
                  kRootTolerance * (cell.right.x + shift_));
    if (value < minimum_.y - noise()) minimum_ = {root, value};
  }

  const std::function<SplitValue(double)>& function_;
  double shift_;
  double size_ = 0;
  Point lowest_{0, kInfinity};   // of all points seen
  Point minimum_{0, kInfinity};  // of the local minima found
  std::priority_queue<Cell> cells_;
};

}  // namespace

double global_minimum(const std::function<SplitValue(double)>& function, const SearchRange& range) {
  return range.upper > range.lower ? Search(function, range).run() : range.lower;
}

}  // namespace areawise
