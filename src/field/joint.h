// What needs the areas together, node by node: draws, the covariances of sums, and
// cross-validation.
#ifndef AREAWISE_FIELD_JOINT_H
#define AREAWISE_FIELD_JOINT_H

#include <vector>

#include "field/marginals.h"
#include "field/propagation.h"

namespace areawise {

// The model at its nodes, one in each column. All share the sites if those have one column.
struct NodeSet {
  const FieldModel& model;
  MatrixView parameters, y, weight;
  std::vector<int> shown;  // the rows that are the posterior's areas

  void load(Field& field, Index node) const;
};

// Each draw's node, and its coefficients in a column.
struct NodeDraws {
  std::vector<int> node;
  MatrixView beta;
};

// One row per draw. An area's error at a node is multiplied by `stretch`, and then takes the
// node's marginal: a Gaussian copula, and exact if that is normal.
void draw_field(const NodeSet& nodes, const NodeDraws& draws, const Marginals& marginals,
                const VectorView& stretch, const Scale& scale, const Control& control,
                MatrixOutput values);

// The rows' summed effects from their prior, one column per draw.
void draw_effects(const NodeSet& nodes, const std::vector<int>& node, const Control& control,
                  MatrixOutput effects);

// The log density of each shown row given the other rows, the coefficients and the parameters.
void conditional_log_densities(const NodeSet& nodes, const NodeDraws& draws,
                               const Likelihoods& likelihoods, const Control& control,
                               MatrixOutput values);

// These two take a row of `sums` for each sum of the areas. At each node, the areas' errors are
// times a column of `multipliers`. The variances have a column for each node.
void sum_variances(const NodeSet& nodes, const MatrixView& multipliers, const SparseRows& sums,
                   const Control& control, MatrixOutput variances);

// The covariances of the areas with the sums, added up over the nodes.
void sum_covariances(const NodeSet& nodes, const MatrixView& multipliers, const SparseRows& sums,
                     const Control& control, MatrixOutput covariances);

}  // namespace areawise

#endif
