// The posterior of the parameters, on a lattice that spreads from the mode until the density is
// low.
#ifndef AREAWISE_FIELD_LATTICE_H
#define AREAWISE_FIELD_LATTICE_H

#include <vector>

#include "field/counts.h"
#include "field/search.h"
#include "support/prior.h"

namespace areawise {

// The model at one value of the parameters.
struct FieldNode {
  Vector parameters;
  double log_density;
  double spread;  // the effects' variance across the sampled rows
  Vector beta;
  Matrix beta_covariance;
  Vector means;
  RowVariances variances;
  Sites sites;  // only for counts
};

FieldNode describe_node(Field& field);

// The sum of the variances has this prior, up to `largest`. Their shares of it are uniform, and so
// are the correlations.
struct FieldPrior {
  VariancePrior total;
  double largest;
};

struct Lattice {
  std::vector<FieldNode> nodes;
  Matrix cell;  // the lattice's steps, as columns, in the coordinates of lattice_parameters()
  Matrix points;
};

// From the log of the total variance, the logs of the other variances over the first, and the
// logits of the correlations within their ranges.
Vector lattice_parameters(const FieldModel& model, const Vector& point);

// Throws std::domain_error if it would take more than `most_nodes`.
Lattice fill_lattice(const FieldModel& model, const Sites& sites, const Counts& counts,
                     const FieldPrior& prior, Search search, Index most_nodes,
                     const Control& control);

}  // namespace areawise

#endif
