#include "ensemble/normal_ensemble.h"

#include "support/normal.h"
#include "support/roots.h"

namespace areawise {
namespace {

constexpr Index kQuantilesPerTask = 4096;

struct Knot {
  double x;
  NormalSum::Value value;
};

// Hermite's cubic between two knots, in the share of the way from one to the other.
struct Cubic {
  double start;
  double linear;
  double quadratic;
  double cubic;

  Cubic(const Knot& left, const Knot& right) : start(left.value.count) {
    const double rise = right.value.count - start;
    const double end_slope = right.value.density * (right.x - left.x);
    linear = left.value.density * (right.x - left.x);
    quadratic = 3 * rise - 2 * linear - end_slope;
    cubic = linear + end_slope - 2 * rise;
  }
  double value(double s) const { return start + s * (linear + s * (quadratic + s * cubic)); }
  double slope(double s) const { return linear + s * (2 * quadratic + 3 * s * cubic); }
};

// Replaces increasing counts by the points where the sum reaches them. An interval is split, off
// centre so that symmetry cannot deceive, until a cubic describes it or it has shrunk to a jump.
void invert(const NormalSum& sum, const Knot& left, const Knot& right, double* first,
            double* last) {
  constexpr double kSplit = 0.47;
  if (first == last) return;
  const double width = right.x - left.x;
  const double x = left.x + kSplit * width;
  if (!(left.x < x && x < right.x) || width < 1e-15 * (sum.highest() - sum.lowest())) {
    return std::fill(first, last, right.x);
  }
  const Knot middle{x, sum.at(x)};
  const Cubic cubic(left, right);
  const double error = std::abs(cubic.value(kSplit) - middle.value.count) +
                       std::abs(cubic.slope(kSplit) - middle.value.density * width) / 4;
  if (error < 1e-9 * static_cast<double>(sum.size())) {
    return (void)std::transform(first, last, first, [&](double count) {
      const auto excess = [&](double s) { return cubic.value(s) - count; };
      return left.x + width * find_root(excess, {0, excess(0)}, {1, excess(1)}, 1e-10);
    });
  }
  double* const split = std::upper_bound(first, last, middle.value.count);
  invert(sum, left, middle, first, split);
  invert(sum, middle, right, split, last);
}

}  // namespace

Array pooled_quantiles(const NormalSum& sum, const Array& probabilities, const Control& control) {
  const auto areas = static_cast<double>(sum.size());
  Array values = probabilities * areas;
  run_blocks(values.size(), kQuantilesPerTask, control, [&](Index first, Index count) {
    invert(sum, {sum.lowest(), {0, 0}}, {sum.highest(), {areas, 0}}, &values(first),
           &values(first) + count);
  });
  return values;
}

Matrix distribution_moments(const VectorView& mean, const VectorView& sd, const VectorView& weight,
                            const VectorView& points, const Control& control) {
  Matrix moments(points.size(), 2);
  run_tasks(points.size(), control, [&](Task& task) {
    double share = 0;
    double variance = 0;
    for (Index i = 0; i < mean.size(); ++i) {
      const double distance = points(task.index()) - mean(i);
      const double p = std::abs(distance) < 9 * sd(i) ? normal_cdf(distance / sd(i))
                                                      : static_cast<double>(distance >= 0);
      share += weight(i) * p;
      variance += square(weight(i)) * p * (1 - p);
    }
    moments.row(task.index()) << std::min(share, 1.0), variance;
  });
  return moments;
}

}  // namespace areawise
