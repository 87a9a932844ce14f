// The scales on which a model can be normal, and the way back to the user's.
#ifndef AREAWISE_SUPPORT_SCALE_H
#define AREAWISE_SUPPORT_SCALE_H

#include <string>

namespace areawise {

struct Moments {
  double mean;
  double variance;
};

struct Scale {
  double (*to_fraction)(double);
  Moments (*fraction_moments)(Moments);
  double unit;             // 100 for percentages
  bool unchanged = false;  // inverse(x) is x

  double inverse(double x) const { return unit * to_fraction(x); }
  // The moments of inverse(x) for a normal x.
  Moments moments(Moments normal) const {
    const Moments fraction = fraction_moments(normal);
    return {unit * fraction.mean, unit * unit * fraction.variance};
  }
};

Scale scale_named(const std::string& name, double unit);

}  // namespace areawise

#endif
