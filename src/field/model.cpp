#include "field/model.h"

#include <numeric>
#include <utility>

namespace areawise {
namespace {

template <typename Visit>
void for_each_row_entry(const Eigen::MatrixXi& variables, Visit visit) {
  Index pair = 0;
  for (Index a = 0; a < variables.cols(); ++a) {
    for (Index b = 0; b <= a; ++b, ++pair) {
      for (Index i = 0; i < variables.rows(); ++i) {
        visit(i, pair, Entry{variables(i, a), variables(i, b)});
      }
    }
  }
}

Entry joint_entry(const Effect& effect, Index slot) {
  const Entry& entry = effect.pattern.entry(slot);
  return {effect.first + entry.row, effect.first + entry.column};
}

}  // namespace

Effect::Effect(const std::vector<Entry>& entries, const MatrixView& coefficients,
               std::vector<int> sums, double lowest_correlation, double highest_correlation)
    : zero_sums(std::move(sums)),
      pattern(static_cast<int>(zero_sums.size()), entries),
      terms(Matrix::Zero(pattern.slots(), coefficients.cols())),
      lowest(lowest_correlation),
      highest(highest_correlation) {
  Index k = 0;
  for (const Entry& entry : entries) terms.row(pattern.slot(entry)) += coefficients.row(k++);
}

Vector Effect::precision(double correlation, int derivative) const {
  Vector values = Vector::Zero(terms.rows());
  for (Index power = terms.cols() - 1; power >= derivative; --power) {
    double factor = 1;
    for (Index k = 0; k < derivative; ++k) factor *= static_cast<double>(power - k);
    values = correlation * values + factor * terms.col(power);
  }
  return values;
}

FieldModel::FieldModel(std::vector<Effect> parts, Eigen::MatrixXi levels, Matrix design,
                       Matrix coefficient_precision, Vector has_estimate)
    : effects(std::move(parts)),
      variables(std::move(levels)),
      x(std::move(design)),
      beta_precision(std::move(coefficient_precision)),
      sampled(std::move(has_estimate)),
      owners(effects.size()) {
  std::iota(owners.begin(), owners.end(), 0);
  std::vector<Entry> entries;
  Index e = 0;
  for (Effect& part : effects) {
    part.first = static_cast<int>(zero_sums.size());
    variables.col(e).array() += part.first;
    const int sets = zero_sums.empty() ? 0 : *std::max_element(zero_sums.begin(), zero_sums.end());
    for (const int set : part.zero_sums) zero_sums.push_back(set > 0 ? sets + set : 0);
    for (Index k = 0; k < part.pattern.slots(); ++k) entries.push_back(joint_entry(part, k));
    if (part.is_correlated()) {
      part.correlation_index = parameter_count();
      owners.push_back(e);
    }
    ++e;
  }
  for_each_row_entry(variables, [&](Index, Index, Entry entry) { entries.push_back(entry); });
  joint = e == 1 ? effect(0).pattern : Pattern(static_cast<int>(zero_sums.size()), entries);
  for (Effect& part : effects) {
    for (Index k = 0; k < part.pattern.slots(); ++k) {
      part.joint_slots.push_back(joint.slot(joint_entry(part, k)));
    }
  }
  row_slots.resize(rows(), e * (e + 1) / 2);
  for_each_row_entry(
      variables, [&](Index i, Index pair, Entry entry) { row_slots(i, pair) = joint.slot(entry); });
}

Matrix FieldModel::to_rows(const Matrix& u) const {
  Matrix sums = Matrix::Zero(rows(), u.cols());
  for (Index c = 0; c < u.cols(); ++c) {
    for (Index e = 0; e < effect_count(); ++e) {
      for (Index i = 0; i < rows(); ++i) sums(i, c) += u(variables(i, e), c);
    }
  }
  return sums;
}

Matrix FieldModel::to_variables(const Matrix& r) const {
  Matrix sums = Matrix::Zero(joint.size(), r.cols());
  for (Index c = 0; c < r.cols(); ++c) {
    for (Index e = 0; e < effect_count(); ++e) {
      for (Index i = 0; i < rows(); ++i) sums(variables(i, e), c) += r(i, c);
    }
  }
  return sums;
}

std::vector<int> components(int size, const std::vector<Entry>& entries) {
  Eigen::VectorXi parent(size);
  std::iota(parent.data(), parent.data() + size, 0);
  const auto root = [&](int i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  for (const Entry& entry : entries) {
    const int joined = root(entry.column);
    parent[root(entry.row)] = joined;
  }
  Eigen::VectorXi label = Eigen::VectorXi::Zero(size);
  int count = 0;
  for (int i = 0; i < size; ++i) {
    if (root(i) != i && label[root(i)] == 0) label[root(i)] = ++count;
  }
  std::vector<int> labels;
  labels.reserve(static_cast<std::size_t>(size));
  for (int i = 0; i < size; ++i) labels.push_back(label[root(i)]);
  return labels;
}

}  // namespace areawise
