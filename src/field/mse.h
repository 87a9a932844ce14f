// The second-order MSE of the EBLUP: g1 + g2 + 2 g3, less a correction for the bias of the
// estimated parameters and for the curvature of the covariance in them.
#ifndef AREAWISE_FIELD_MSE_H
#define AREAWISE_FIELD_MSE_H

#include "field/search.h"

namespace areawise {

struct SecondOrder {
  Vector g3;
  Vector correction;
  Matrix covariance;          // of the estimated parameters
  Matrix bounded_covariance;  // as the MSE uses it
};

// At the field's parameters, which must be estimates.
SecondOrder second_order(Field& field, bool restricted, const Search& search);

}  // namespace areawise

#endif
