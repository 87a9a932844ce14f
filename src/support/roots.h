#ifndef AREAWISE_SUPPORT_ROOTS_H
#define AREAWISE_SUPPORT_ROOTS_H

#include <algorithm>
#include <cmath>

namespace areawise {

struct Point {
  double x;
  double y;
};

// The root of f between two points of opposite sign, to within `tolerance`. Chandrupatla's
// method: inverse quadratic interpolation where that is safe, otherwise bisection.
template <typename Function>
double find_root(Function f, Point newest, Point opposite, double tolerance) {
  constexpr int kMostSteps = 200;
  double step = newest.y / (newest.y - opposite.y);
  for (int i = 0; i < kMostSteps; ++i) {
    const double least = tolerance / std::abs(opposite.x - newest.x);
    if (newest.y == 0 || opposite.y == 0 || !(least < 0.5)) break;
    const double x = newest.x + std::clamp(step, least, 1 - least) * (opposite.x - newest.x);
    const Point next{x, f(x)};
    Point dropped = newest;
    if ((next.y > 0) != (newest.y > 0)) {
      dropped = opposite;
      opposite = newest;
    }
    newest = next;
    const double xi = (newest.x - opposite.x) / (dropped.x - opposite.x);
    const double phi = (newest.y - opposite.y) / (dropped.y - opposite.y);
    step = 0.5;
    if (phi * phi < xi && (1 - phi) * (1 - phi) < 1 - xi) {
      step = newest.y / (opposite.y - newest.y) * dropped.y / (opposite.y - dropped.y) +
             (dropped.x - newest.x) / (opposite.x - newest.x) * newest.y / (dropped.y - newest.y) *
                 opposite.y / (dropped.y - opposite.y);
    }
  }
  return std::abs(newest.y) < std::abs(opposite.y) ? newest.x : opposite.x;
}

}  // namespace areawise

#endif
