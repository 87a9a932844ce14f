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
  double (*inverse)(double);
  // The moments of inverse(x) for a normal x.
  Moments (*moments)(Moments);
};

const Scale& scale_named(const std::string& name);

}  // namespace areawise

#endif
