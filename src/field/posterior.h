// The posterior of the parameters: its mode, and the model at any points about it.
#ifndef AREAWISE_FIELD_POSTERIOR_H
#define AREAWISE_FIELD_POSTERIOR_H

#include <vector>

#include "field/coordinates.h"
#include "field/propagation.h"
#include "field/search.h"

namespace areawise {

// The model at one value of the parameters.
struct FieldNode {
  Vector parameters;
  double log_density;
  Vector spreads;  // see Field::spreads()
  Vector beta;
  Matrix beta_covariance;
  Vector means;
  RowVariances variances;
  Vector shrinkage;  // only for correlated errors
  Sites sites;       // only where they stand for other likelihoods
};

FieldNode describe_node(Field& field);

// A plane through the mode: `root` takes standard scores to moves of the coordinates.
struct Axes {
  Vector centre;
  Matrix root;
};

// Nodes to sum over, with a column or an element for each.
struct NodeRule {
  std::vector<FieldNode> nodes;
  Matrix points;
  Array log_weights;
  Matrix steps;            // where a lattice has each node
  double sample_size = 0;  // effective, of random nodes

  Array weights() const {
    if (log_weights.size() == 0) throw std::domain_error("the posterior is nowhere finite");
    const Array relative = (log_weights - log_weights.maxCoeff()).exp();
    return relative / relative.sum();
  }
};

class ParameterPosterior {
 public:
  // Finds the mode. The model and the likelihoods must outlive it.
  ParameterPosterior(const FieldModel& model, Sites sites, const Likelihoods& likelihoods,
                     const FieldPrior& prior, Search search, const Control& control);

  Index dimensions() const { return centre_.size(); }
  Index sampled_rows() const { return (sites_.weight.array() > 0).count(); }
  const Vector& centre() const { return centre_; }
  // Of the normal that fits at the mode.
  const Matrix& precision() const { return precision_; }

  // A node for each column. One that the prior excludes has a log density of minus infinity, and
  // only that is given unless `described`.
  std::vector<FieldNode> evaluate(const Matrix& points, bool described, const Control& control);

 private:
  double deviance(Field& field, const Vector& point, double match) const;
  void find_mode(Field& field);

  const FieldModel& model_;
  Sites sites_;
  const Likelihoods& likelihoods_;
  Coordinates coordinates_;
  Search search_;
  FieldCrew crew_;
  Vector centre_;
  Matrix precision_;
};

}  // namespace areawise

#endif
