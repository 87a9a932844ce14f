// Rows that are not normal, by expectation propagation (Minka): each row's likelihood is replaced
// by the normal site that gives it the right mean and variance, given all the other rows.
#ifndef AREAWISE_FIELD_PROPAGATION_H
#define AREAWISE_FIELD_PROPAGATION_H

#include "field/field.h"
#include "field/tilted.h"

namespace areawise {

// A row without a likelihood keeps its normal site.
struct Likelihoods : RowLikelihoods {
  VectorView offset;  // what the link adds to a row's value

  // A row's likelihood times a normal density for its value.
  Integral tilt(Index row, Moments normal) const;
};

// What the other rows say of one, from its posterior and its own site.
inline Moments leave_out(Moments posterior, double y, double weight) {
  const double others = std::max(1 - weight * posterior.variance, 1e-12);
  return {y + (posterior.mean - y) / others, posterior.variance / others};
}

// Conditions the field on them, starting from `sites`. Returns the restricted deviance.
double match_likelihoods(Field& field, const Likelihoods& likelihoods, Sites sites,
                         double tolerance);

}  // namespace areawise

#endif
