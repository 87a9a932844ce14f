#include "field/model.h"

#include <numeric>
#include <utility>

#include "support/parallel.h"

namespace areawise {
namespace {

// Visits the entries of the symmetric part of z_i z_j', and then calls `end`, for each pair of
// rows.
template <typename Visit, typename End>
void for_each_product(const FieldRows& data, Visit visit, End end) {
  for (Index i = 0; i < data.z.rows(); ++i) {
    stop_if_asked();
    for (const SparseRows::Cell& partner : data.error_inverse.row(i)) {
      for (const SparseRows::Cell& a : data.z.row(i)) {
        for (const SparseRows::Cell& b : data.z.row(partner.column)) {
          if (partner.column == i && a.column < b.column) continue;
          const double share = partner.column == i || a.column == b.column ? 1 : 0.5;
          visit(Entry{a.column, b.column}, share * a.value * b.value);
        }
      }
      end();
    }
  }
}

Entry joint_entry(const Effect& effect, Index slot) {
  const Entry& entry = effect.pattern.entry(slot);
  return {effect.first + entry.row, effect.first + entry.column};
}

}  // namespace

Effect::Effect(const std::vector<Entry>& entries, const MatrixView& coefficients,
               std::vector<int> sums, double lowest_correlation, double highest_correlation,
               const Budget& budget)
    : zero_sums(std::move(sums)),
      pattern(static_cast<int>(zero_sums.size()), entries, budget),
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

FieldModel::FieldModel(std::vector<Effect> parts, Index outcome_count, FieldRows data,
                       Matrix coefficient_precision, const Budget& budget)
    : FieldRows(std::move(data)),
      effects(std::move(parts)),
      outcomes(outcome_count),
      beta_precision(std::move(coefficient_precision)),
      own_cells(rows()) {
  for (Index j = 0; j < linear_count(); ++j) owners.push_back(j % effect_count());
  std::vector<Entry> entries;
  Index e = 0;
  for (Effect& part : effects) {
    part.first = static_cast<int>(zero_sums.size());
    const int sets = zero_sums.empty() ? 0 : *std::max_element(zero_sums.begin(), zero_sums.end());
    for (const int set : part.zero_sums) zero_sums.push_back(set > 0 ? sets + set : 0);
    for (Index k = 0; k < part.pattern.slots(); ++k) entries.push_back(joint_entry(part, k));
    if (part.is_correlated()) {
      part.correlation_index = parameter_count();
      owners.push_back(e);
    }
    ++e;
  }
  const std::size_t in_priors = entries.size();
  const auto add_entry = [&](Entry entry, double) {
    if (entry.row != entry.column) entries.push_back(entry);
  };
  for_each_product(*this, add_entry, [] {});
  joint = e == 1 && entries.size() == in_priors
              ? effect(0).pattern
              : Pattern(static_cast<int>(zero_sums.size()), entries, budget);
  for (Effect& part : effects) {
    for (Index k = 0; k < part.pattern.slots(); ++k) {
      part.joint_slots.push_back(joint.slot(joint_entry(part, k)));
    }
  }
  products = SparseRows(joint.slots());
  const auto add_cell = [&](Entry entry, double value) {
    products.add_cell({joint.slot(entry), value});
  };
  for_each_product(*this, add_cell, [&] { products.end_row(); });
  read_error_diagonals();
}

void FieldModel::read_error_diagonals() {
  int cell = 0;
  for (Index i = 0; i < rows(); ++i) {
    for (const SparseRows::Cell& partner : error_inverse.row(i)) {
      if (partner.column == i) own_cells[i] = cell;
      ++cell;
    }
    for (const SparseRows::Cell& part : error_root.row(i)) {
      if (part.column == i && part.value != 1) error_log_determinant += 2 * std::log(part.value);
    }
  }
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
