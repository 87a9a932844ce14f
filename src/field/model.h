// A regression plus a sum of effects, each with a sparse precision. Every row of the data loads on
// one variable of each effect. The parameters are the effects' variances, then their correlations.
#ifndef AREAWISE_FIELD_MODEL_H
#define AREAWISE_FIELD_MODEL_H

#include <vector>

#include "field/sparse.h"

namespace areawise {

// Its precision is a polynomial in its correlation, over its variance.
struct Effect {
  // `coefficients` has a row for each entry, and a column for each power. Repeats add up.
  Effect(const std::vector<Entry>& entries, const MatrixView& coefficients, std::vector<int> sums,
         double lowest_correlation, double highest_correlation);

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

struct FieldModel {
  // `levels` has each row's variable in each effect. In the last effect, sampled rows differ.
  FieldModel(std::vector<Effect> parts, Eigen::MatrixXi levels, Matrix design,
             Matrix coefficient_precision, Vector has_estimate);

  Index rows() const { return x.rows(); }
  Index effect_count() const { return static_cast<Index>(effects.size()); }
  Index parameter_count() const { return static_cast<Index>(owners.size()); }
  const Effect& effect(Index e) const { return effects[static_cast<std::size_t>(e)]; }
  Index owner(Index parameter) const { return owners[static_cast<std::size_t>(parameter)]; }
  int area_variable(Index row) const { return variables(row, effect_count() - 1); }

  // Z u and Z' r, for the matrix Z that takes the variables to the rows.
  Matrix to_rows(const Matrix& u) const;
  Matrix to_variables(const Matrix& r) const;

  std::vector<Effect> effects;
  Eigen::MatrixXi variables;
  Matrix x;
  Matrix beta_precision;  // about zero; zero for a flat prior
  Vector sampled;         // 1 or 0
  std::vector<Index> owners;
  std::vector<int> zero_sums;
  Pattern joint;
  Eigen::MatrixXi row_slots;  // for each pair of effects a >= b in turn
};

// Each variable's connected component, from 1, or 0 if it is alone.
std::vector<int> components(int size, const std::vector<Entry>& entries);

}  // namespace areawise

#endif
