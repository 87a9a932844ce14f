// A regression plus a sum of effects, each with a sparse precision, seen through sampling errors.
// The parameters are each effect's covariance in turn (see covariance.h), then the effects'
// correlations.
#ifndef AREAWISE_FIELD_MODEL_H
#define AREAWISE_FIELD_MODEL_H

#include <functional>
#include <vector>

#include "field/covariance.h"
#include "field/rows.h"

namespace areawise {

// Its levels' precision is a polynomial in its correlation. The variables' precision is the
// Kronecker product of that with the inverse of its covariance across the outcomes.
struct Effect {
  // `coefficients` has a row for each entry, and a column for each power. Repeats add up.
  Effect(const std::vector<Entry>& entries, const MatrixView& coefficients, std::vector<int> sums,
         int outcome_count, double lowest_correlation, double highest_correlation,
         const Budget& budget);

  int size() const { return pattern.size() * outcomes; }
  int covariance_count() const { return outcomes * (outcomes + 1) / 2; }
  int variable(int level, int outcome) const { return first + level * outcomes + outcome; }
  bool is_correlated() const { return terms.cols() > 1; }
  // Of the levels at a variance of one, or a derivative of it in the correlation.
  Vector precision(double correlation, int derivative = 0) const;
  Matrix covariance(const Vector& parameters) const {
    return unpack_covariance(parameters.segment(first_parameter, covariance_count()), outcomes);
  }
  // Applies a linear map of the levels to each outcome's part of the effect's variables.
  Matrix map_levels(const std::function<Matrix(const Matrix&)>& map, const Matrix& u) const;

  std::vector<int> zero_sums;  // of the levels, as Factor reads them
  Pattern pattern;
  Matrix terms;
  int outcomes;
  double lowest, highest;
  // Set by the model: where its variables, its parameters and its variances start.
  int first = 0;
  Index first_parameter = 0;
  Index first_variance = 0;
  Index correlation_index = -1;
  // A column for each slot of the levels' pattern, with a row for each pair of outcomes.
  Eigen::MatrixXi joint_slots;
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
  // A sampled row takes at most one variable of each effect, and has one to itself.
  std::vector<int> own_variable;
  // The correlation of the sampling errors is root root', and root is triangular. The rows of one
  // area have the same cells in the inverse, in the same order.
  SparseRows error_root, error_inverse;
};

struct FieldModel : FieldRows {
  FieldModel(std::vector<Effect> parts, FieldRows data, Matrix coefficient_precision,
             const Budget& budget);

  Index rows() const { return x.rows(); }
  Index effect_count() const { return static_cast<Index>(effects.size()); }
  // One for each effect on each outcome.
  Index variance_count() const { return effects.back().first_variance + effects.back().outcomes; }
  // The parameters in which the covariance is linear: all but the effects' correlations.
  Index linear_count() const {
    return effects.back().first_parameter + effects.back().covariance_count();
  }
  Index parameter_count() const { return static_cast<Index>(owners.size()); }
  const Effect& effect(Index e) const { return effects[static_cast<std::size_t>(e)]; }
  Index owner(Index parameter) const { return owners[static_cast<std::size_t>(parameter)]; }
  int area_variable(Index row) const { return own_variable[static_cast<std::size_t>(row)]; }
  Index effect_of(int variable) const;
  int outcome_of(int variable) const;
  bool has_outcomes() const { return variance_count() > effect_count(); }
  bool has_correlated_errors() const { return error_inverse.cells() > rows(); }

  // Z u and Z' r.
  Matrix to_rows(const Eigen::Ref<const Matrix>& u) const { return z.times(u); }
  Matrix to_variables(const Eigen::Ref<const Matrix>& r) const { return z.transposed_times(r); }

  std::vector<Effect> effects;
  Matrix beta_precision;  // about zero; zero for a flat prior
  std::vector<Index> owners;
  std::vector<int> zero_sums;
  Pattern joint;
  // For each cell (i, j) of `error_inverse`, the symmetric part of z_i z_j' on the joint pattern.
  SparseRows products;
  Eigen::VectorXi own_cells;  // where i = j
  double error_log_determinant = 0;

 private:
  void place_effects();
  void add_product_entries(std::vector<Entry>& entries) const;
  void read_error_diagonals();
};

// Each variable's connected component, from 1, or 0 if it is alone.
std::vector<int> components(int size, const std::vector<Entry>& entries);

}  // namespace areawise

#endif
