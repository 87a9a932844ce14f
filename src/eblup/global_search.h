// The global minimum of a concave plus a convex function of one variable, by branch and bound.
// On any interval the concave part lies above its chord and the convex part above its tangents.
#ifndef AREAWISE_EBLUP_GLOBAL_SEARCH_H
#define AREAWISE_EBLUP_GLOBAL_SEARCH_H

#include <functional>

namespace areawise {

struct SplitValue {
  double concave;
  double concave_slope;
  double convex;
  double convex_slope;

  double value() const { return concave + convex; }
  double slope() const { return concave_slope + convex_slope; }
};

struct SearchRange {
  double lower;
  double upper;  // the function rises from here on
  double shift;  // intervals are halved on the scale of log(x + shift)
};

double global_minimum(const std::function<SplitValue(double)>& function, const SearchRange& range);

}  // namespace areawise

#endif
