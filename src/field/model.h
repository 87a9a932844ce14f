// A regression plus a sum of effects, each with a sparse precision, seen through sampling errors.
// The parameters are the effects' variances, then their correlations. With several outcomes there
// is one effect, and they are its covariance matrix: see outcomes.h.
#ifndef AREAWISE_FIELD_MODEL_H
#define AREAWISE_FIELD_MODEL_H

#include <vector>

#include "field/rows.h"

namespace areawise {

// Its precision is a polynomial in its correlation, over its variance.
struct Effect {
  // `coefficients` has a row for each entry, and a column for each power. Repeats add up.
  Effect(const std::vector<Entry>& entries, const MatrixView& coefficients, std::vector<int> sums,
         double lowest_correlation, double highest_correlation, const Budget& budget);

  int size() const { return pattern.size(); }
  bool is_correlated() const { return terms.cols() > 1; }
  // At a variance of one, or a derivative of it in the correlation.
  Vector precision(double correlation, int derivative = 0) const;

  std::vector<int> zero_sums;  // as Factor reads them
  Pattern pattern;
  Matrix terms;
  double lowest, highest;
  // Set by the model.
  int first = 0;
  Index correlation_index = -1;
  std::vector<int> joint_slots;
};

// What is known of each row: a normal estimate, and its precision, which is 0 if there is none.
struct Sites {
  Vector y;
  Vector weight;
};

// How the rows of the data see the effects' variables, which are numbered one effect after another.
struct FieldRows {
  SparseRows z;
  Matrix x;
  Vector sampled;  // 1 or 0
  // A sampled row takes at most one variable of each effect, as it is, and has one to itself.
  std::vector<int> own_variable;
  // The correlation of the sampling errors is root root', and root is triangular. The rows of one
  // area have the same cells in the inverse, in the same order.
  SparseRows error_root, error_inverse;
};

struct FieldModel : FieldRows {
  FieldModel(std::vector<Effect> parts, Index outcome_count, FieldRows data,
             Matrix coefficient_precision, const Budget& budget);

  Index rows() const { return x.rows(); }
  Index effect_count() const { return static_cast<Index>(effects.size()); }
  Index variance_count() const { return effect_count() * outcomes; }
  // The parameters in which the covariance is linear: all but the effects' correlations.
  Index linear_count() const { return effect_count() * outcomes * (outcomes + 1) / 2; }
  Index parameter_count() const { return static_cast<Index>(owners.size()); }
  const Effect& effect(Index e) const { return effects[static_cast<std::size_t>(e)]; }
  Index owner(Index parameter) const { return owners[static_cast<std::size_t>(parameter)]; }
  int area_variable(Index row) const { return own_variable[static_cast<std::size_t>(row)]; }
  bool has_correlated_errors() const { return error_inverse.cells() > rows(); }

  // Z u and Z' r.
  Matrix to_rows(const Eigen::Ref<const Matrix>& u) const { return z.times(u); }
  Matrix to_variables(const Eigen::Ref<const Matrix>& r) const { return z.transposed_times(r); }

  std::vector<Effect> effects;
  Index outcomes;
  Matrix beta_precision;  // about zero; zero for a flat prior
  std::vector<Index> owners;
  std::vector<int> zero_sums;
  Pattern joint;
  // For each cell (i, j) of `error_inverse`, the symmetric part of z_i z_j' on the joint pattern.
  SparseRows products;
  Eigen::VectorXi own_cells;  // where i = j
  double error_log_determinant = 0;

 private:
  void read_error_diagonals();
};

// Each variable's connected component, from 1, or 0 if it is alone.
std::vector<int> components(int size, const std::vector<Entry>& entries);

}  // namespace areawise

#endif
