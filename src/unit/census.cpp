#include "unit/census.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <stdexcept>

#include "support/constants.h"

namespace areawise::unit {
namespace {

constexpr double kFurthestNode = 1e9;
constexpr Index kRowsPerTask = 64 * kBlockRows;

double number_at(const NumberColumn& column, Index row) {
  if (column.doubles != nullptr) return column.doubles[row];
  if (column.integers == nullptr) return 1;
  const int value = column.integers[row];
  return value == std::numeric_limits<int>::min() ? kMissing : value;
}

// A hash table with open addressing: one wild value costs one cell.
class CellTable {
 public:
  CensusCell& at(int group, int node) {
    if (2 * size_ >= slots_.size()) grow();
    const std::uint64_t hash = static_cast<std::uint64_t>(group) * 0xbf58476d1ce4e5b9ULL +
                               static_cast<std::uint64_t>(node) * 0x9e3779b97f4a7c15ULL;
    for (std::size_t slot = hash >> shift_;; ++slot) {
      CensusCell& cell = slots_[slot & (slots_.size() - 1)];
      if (cell.group == group && cell.node == node) return cell;
      if (cell.group < 0) {
        ++size_;
        return cell = {group, node, 0, 0, 0, 0};
      }
    }
  }

  std::vector<CensusCell> cells() const {
    std::vector<CensusCell> used;
    std::copy_if(slots_.begin(), slots_.end(), std::back_inserter(used),
                 [](const CensusCell& cell) { return cell.group >= 0; });
    return used;
  }

 private:
  void grow() {
    const std::vector<CensusCell> old = cells();
    slots_.assign(std::size_t{1} << (64 - --shift_), {-1, 0, 0, 0, 0, 0});
    size_ = 0;
    for (const CensusCell& cell : old) at(cell.group, cell.node) = cell;
  }

  std::vector<CensusCell> slots_;
  std::size_t size_ = 0;
  unsigned shift_ = 53;
};

// A term in a block of rows: each row's value, and its place among the term's columns.
class TermBlock {
 public:
  void read(const CensusTerm& term, Index first, Index count) {
    count_ = count;
    if (term.factors.empty() && term.numbers.size() == 1 && term.numbers[0].doubles != nullptr) {
      values_ = term.numbers[0].doubles + first;
      return;
    }
    values_ = products_.data();
    products_.setOnes();
    for (const NumberColumn& number : term.numbers) {
      for (Index i = 0; i < count; ++i) products_(i) *= number_at(number, first + i);
    }
    places_.setZero();
    int stride = 1;
    for (const LevelColumn& factor : term.factors) {
      for (Index i = 0; i < count; ++i) {
        const int code = factor.codes[first + i];
        if (code >= 1 && code <= factor.levels) {
          places_(i) += stride * (code - 1);
        } else {
          products_(i) = kMissing;
        }
      }
      stride *= factor.levels;
    }
  }

  Eigen::Map<const Array> values() const { return {values_, count_}; }
  int place(Index i) const { return places_(i); }

 private:
  Eigen::Array<double, kBlockRows, 1> products_;
  Eigen::Array<int, kBlockRows, 1> places_ = Eigen::Array<int, kBlockRows, 1>::Zero();
  const double* values_ = nullptr;
  Index count_ = 0;
};

// First each row's eta and weight, by blocks of rows; then the sums, by terms. Each sum is one
// task's, in the order of the rows, and so none depends on the number of threads.
class CensusPass {
 public:
  CensusPass(const CensusRows& census, const VectorView& coefficients, double origin)
      : census_(census),
        coefficients_(coefficients),
        origin_(origin),
        eta_(census.rows),
        weight_(census.rows),
        blocks_(static_cast<std::size_t>(census.rows / kBlockRows + 1)) {}

  void predict(Index first, Index count) {
    auto eta = eta_.segment(first, count);
    eta.setConstant(-origin_);
    TermBlock block;
    Index column = 0;
    for (const CensusTerm& term : census_.terms) {
      block.read(term, first, count);
      const auto values = block.values();
      if (term.factors.empty()) {
        eta += coefficients_(column) * values;
      } else {
        for (Index i = 0; i < count; ++i) {
          eta(i) += coefficients_(column + block.place(i)) * values(i);
        }
      }
      column += term.width();
    }
    weigh(first, count);
  }

  void sum_cells(double step, CensusSums& sums) const {
    CellTable cells;
    const double per_step = 1 / step;
    for (Index row = 0; row < census_.rows; ++row) {
      if (row % kRowsPerTask == 0) stop_if_asked();
      const int group = census_.group.codes[row] - 1;
      sums.units(group) += number_at(census_.count, row);
      const double w = weight_(row);
      const double eta = eta_(row);
      if (w == 0) continue;
      if (!std::isfinite(eta)) {
        sums.incomplete(group) += w;
        continue;
      }
      if (std::abs(eta) > sums.furthest) {
        sums.furthest = std::abs(eta);
        sums.furthest_row = row;
      }
      const double at = std::clamp(eta * per_step, -kFurthestNode, kFurthestNode) + 0.5;
      // The floor, without a call to the library.
      const int node = static_cast<int>(at) - static_cast<int>(at < static_cast<int>(at));
      const double r = eta * per_step - node;
      CensusCell& cell = cells.at(group, node);
      cell.w += w;
      cell.wr += w * r;
      cell.wr2 += w * r * r;
      cell.w2 += w * number_at(census_.weight, row);
    }
    sums.cells = cells.cells();
  }

  // Into the term's columns, which start at `column`.
  void sum_term(const CensusTerm& term, Index column, CensusSums& sums) const {
    TermBlock block;
    double* const x = sums.x.col(column).data();
    double* const x_eta = sums.x_eta.col(column).data();
    const Index groups = census_.group.levels;
    for_each_block(census_.rows, [&](Index first, Index count) {
      if (first % kRowsPerTask == 0) stop_if_asked();
      block.read(term, first, count);
      const auto values = block.values();
      const auto weight = weight_.segment(first, count);
      const auto eta = eta_.segment(first, count);
      const int* const codes = census_.group.codes + first;
      const Traits traits = blocks_[first / kBlockRows];
      if (traits.complete && traits.one_group && term.factors.empty()) {
        x[codes[0] - 1] += (weight * values).sum();
        x_eta[codes[0] - 1] += (weight * values * eta).sum();
        return;
      }
      for (Index i = 0; i < count; ++i) {
        if (!traits.complete && !std::isfinite(eta(i))) continue;
        const Index place = codes[i] - 1 + groups * block.place(i);
        const double amount = weight(i) * values(i);
        x[place] += amount;
        x_eta[place] += amount * eta(i);
      }
    });
  }

 private:
  struct Traits {
    bool complete, one_group;
  };

  void weigh(Index first, Index count) {
    const int* const codes = census_.group.codes;
    bool one_group = true;
    for (Index row = first; row < first + count; ++row) {
      if (codes[row] < 1 || codes[row] > census_.group.levels) {
        throw std::invalid_argument("a row has no group");
      }
      one_group = one_group && codes[row] == codes[first];
      weight_(row) = number_at(census_.weight, row) * number_at(census_.count, row);
    }
    const std::vector<int>& skipped = census_.skipped;
    for (auto row = std::lower_bound(skipped.begin(), skipped.end(), first);
         row != skipped.end() && *row >= first && *row < first + count; ++row) {
      weight_(*row) = 0;
    }
    blocks_[first / kBlockRows] = {std::isfinite(eta_.segment(first, count).sum()), one_group};
  }

  const CensusRows& census_;
  VectorView coefficients_;
  double origin_;
  Array eta_, weight_;
  std::vector<Traits> blocks_;
};

}  // namespace

Index CensusTerm::width() const {
  Index columns = 1;
  for (const LevelColumn& factor : factors) columns *= factor.levels;
  return columns;
}

CensusSums sum_census(const CensusRows& census, const VectorView& coefficients, double origin,
                      double step, const Control& control) {
  CensusPass pass(census, coefficients, origin);
  run_blocks(census.rows, kRowsPerTask, control.stage(0, 0.3), [&](Index first, Index count) {
    for_each_block(count, [&](Index done, Index size) { pass.predict(first + done, size); });
  });
  CensusSums sums;
  sums.x = sums.x_eta = Matrix::Zero(census.group.levels, coefficients.size());
  sums.units = sums.incomplete = Array::Zero(census.group.levels);
  std::vector<Index> columns{0};
  for (const CensusTerm& term : census.terms) columns.push_back(columns.back() + term.width());
  run_tasks(static_cast<Index>(columns.size()), control.stage(0.3, 1), [&](Task& task) {
    const Index term = task.index() - 1;
    if (term < 0) {
      pass.sum_cells(step, sums);
    } else {
      pass.sum_term(census.terms[term], columns[term], sums);
    }
  });
  return sums;
}

}  // namespace areawise::unit
