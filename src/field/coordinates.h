// The prior of the parameters, and coordinates in which they are unbounded.
#ifndef AREAWISE_FIELD_COORDINATES_H
#define AREAWISE_FIELD_COORDINATES_H

#include <vector>

#include "field/search.h"
#include "support/prior.h"

namespace areawise {

// Each variance is part of a sum, such as that of one outcome's effects, which has a prior up to
// `largest`. A group's variance S shares it with the areas' own, T, as 1 / sqrt(S (S + T)): however
// large S is, no other effect holds it back. The areas' own variances have uniform shares of T.
// Correlations, and each matrix of them across outcomes, are uniform.
struct FieldPrior {
  std::vector<VariancePrior> priors;
  std::vector<int> sums;  // for each effect and outcome, the number of its sum's prior
  double largest;
  Index groups;  // how many effects, at the start, are of groups
  Index paired;  // BYM2's spatial effect, which follows its independent one; or -1
};

// The logs of the variances; atanh of each partial correlation given the earlier outcomes, which
// are independent betas (Lewandowski, Kurowicka and Joe); and the logits of the effects'
// correlations within their ranges. The data tell the sum of BYM2's two variances far better than
// either, so those have their sum and ratio. A fixed variance has no coordinate.
class Coordinates {
 public:
  // The model must outlive them.
  Coordinates(const FieldModel& model, FieldPrior prior, Search search);

  // Near the given parameters: their variances, and mild correlations.
  Vector start(const Vector& parameters) const;
  Vector parameters(const Vector& point) const;
  // Minus twice the log prior density of the coordinates.
  double penalty(const Vector& point) const;
  // From a slope in the parameters to one in the coordinates, with the penalty.
  Slope posterior_slope(const Slope& of_likelihood, const Vector& point) const;

 private:
  Vector in_all_places(const Vector& point) const;
  Vector variances(const Vector& all) const;
  double variances_log_density(const Vector& variances) const;
  double correlations_log_density(const Vector& all) const;
  Vector wall_curvatures(const Vector& all) const;

  const FieldModel& model_;
  FieldPrior prior_;
  Search search_;
  std::vector<Index> places_;  // of the coordinates, among the parameters
};

}  // namespace areawise

#endif
