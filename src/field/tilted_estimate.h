// A normal or t error about a link's inverse, times a normal density on the scale of the link. The
// product may have two modes or a shelf, so it is summed on a grid that resolves both factors.
#ifndef AREAWISE_FIELD_TILTED_ESTIMATE_H
#define AREAWISE_FIELD_TILTED_ESTIMATE_H

#include <cmath>
#include <vector>

#include "field/likelihood.h"

namespace areawise {

// See Tilted for what it answers.
class TiltedEstimate {
 public:
  TiltedEstimate(Likelihood likelihood, Moments normal);

  Integral integrate() const;
  Moments moments(const Scale& scale) const;
  Probability probability(double value) const;
  double at(double score) const;
  // From the likelihood's peak, and at least its width.
  double distance(double value) const { return std::hypot(value - peak_, width_); }

 private:
  struct Knot {
    double x;
    double log_density;
    double amount;  // on a grid, the width that it stands for; in the table, the mass below it
  };

  double log_likelihood(double x) const;
  std::vector<Knot> grid(double step, double reach) const;
  template <typename Function>
  Integral integrate(Function f, double reach) const;
  const std::vector<Knot>& table() const;

  Likelihood likelihood_;
  Moments normal_;
  double peak_ = 0;   // of the likelihood, or the edge of its shelf
  double width_ = 0;  // within which it bends there
  mutable std::vector<Knot> table_;
};

}  // namespace areawise

#endif
