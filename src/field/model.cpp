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

// Visits each slot of the levels' pattern, for each pair of outcomes.
template <typename Visit>
void for_each_prior_entry(const Effect& effect, Visit visit) {
  const int outcomes = effect.outcomes;
  for (Index slot = 0; slot < effect.pattern.slots(); ++slot) {
    const Entry& levels = effect.pattern.entry(slot);
    for (int pair = 0; pair < outcomes * outcomes; ++pair) {
      visit(pair, slot,
            Entry{effect.variable(levels.row, pair % outcomes),
                  effect.variable(levels.column, pair / outcomes)});
    }
  }
}

}  // namespace

Effect::Effect(const std::vector<Entry>& entries, const MatrixView& coefficients,
               std::vector<int> sums, int outcome_count, double lowest_correlation,
               double highest_correlation, const Budget& budget)
    : zero_sums(std::move(sums)),
      pattern(static_cast<int>(zero_sums.size()), entries, budget),
      terms(Matrix::Zero(pattern.slots(), coefficients.cols())),
      outcomes(outcome_count),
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

Matrix Effect::map_levels(const std::function<Matrix(const Matrix&)>& map, const Matrix& u) const {
  if (outcomes == 1) return map(u);
  const Index levels = pattern.size();
  Matrix apart(levels, u.cols() * outcomes);
  for (Index c = 0; c < u.cols(); ++c) {
    apart.middleCols(c * outcomes, outcomes) =
        MatrixView(u.col(c).data(), outcomes, levels).transpose();
  }
  apart = map(apart);
  Matrix mapped(u.rows(), u.cols());
  for (Index c = 0; c < u.cols(); ++c) {
    MatrixOutput(mapped.col(c).data(), outcomes, levels) =
        apart.middleCols(c * outcomes, outcomes).transpose();
  }
  return mapped;
}

FieldModel::FieldModel(std::vector<Effect> parts, FieldRows data, Matrix coefficient_precision,
                       const Budget& budget)
    : FieldRows(std::move(data)),
      effects(std::move(parts)),
      beta_precision(std::move(coefficient_precision)),
      own_cells(rows()) {
  place_effects();
  std::vector<Entry> entries;
  for (const Effect& part : effects) {
    for_each_prior_entry(part, [&](int, Index, Entry entry) { entries.push_back(entry); });
  }
  const std::size_t in_priors = entries.size();
  add_product_entries(entries);
  joint = variance_count() == 1 && entries.size() == in_priors
              ? effect(0).pattern
              : Pattern(static_cast<int>(zero_sums.size()), entries, budget);
  for (Effect& part : effects) {
    part.joint_slots.resize(Index{part.outcomes} * part.outcomes, part.pattern.slots());
    for_each_prior_entry(part, [&](int pair, Index slot, Entry entry) {
      part.joint_slots(pair, slot) = joint.slot(entry);
    });
  }
  products = SparseRows(joint.slots());
  const auto add_cell = [&](Entry entry, double value) {
    products.add_cell({joint.slot(entry), value});
  };
  for_each_product(*this, add_cell, [&] { products.end_row(); });
  read_error_diagonals();
}

void FieldModel::place_effects() {
  Index e = 0;
  Index variances = 0;
  for (Effect& part : effects) {
    part.first = static_cast<int>(zero_sums.size());
    part.first_parameter = parameter_count();
    part.first_variance = variances;
    variances += part.outcomes;
    owners.insert(owners.end(), static_cast<std::size_t>(part.covariance_count()), e++);
    const int sets = zero_sums.empty() ? 0 : *std::max_element(zero_sums.begin(), zero_sums.end());
    for (const int set : part.zero_sums) {
      for (int outcome = 1; outcome <= part.outcomes; ++outcome) {
        zero_sums.push_back(set > 0 ? sets + (set - 1) * part.outcomes + outcome : 0);
      }
    }
  }
  e = 0;
  for (Effect& part : effects) {
    if (part.is_correlated()) {
      part.correlation_index = parameter_count();
      owners.push_back(e);
    }
    ++e;
  }
}

// The slopes in a covariance need each entry for the other outcomes of either level too.
void FieldModel::add_product_entries(std::vector<Entry>& entries) const {
  const auto add_for_outcomes = [&](int own, int other) {
    const int first = own - outcome_of(own);
    for (int k = first; k < first + effect(effect_of(own)).outcomes; ++k) {
      if (k != own) entries.push_back({k, other});
    }
  };
  const auto add_entry = [&](Entry entry, double) {
    if (entry.row == entry.column) return;
    entries.push_back(entry);
    add_for_outcomes(entry.row, entry.column);
    add_for_outcomes(entry.column, entry.row);
  };
  for_each_product(*this, add_entry, [] {});
}

Index FieldModel::effect_of(int variable) const {
  Index e = effect_count() - 1;
  while (effect(e).first > variable) --e;
  return e;
}

int FieldModel::outcome_of(int variable) const {
  const Effect& part = effect(effect_of(variable));
  return (variable - part.first) % part.outcomes;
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
