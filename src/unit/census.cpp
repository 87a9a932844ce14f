#include "unit/census.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

#include "support/constants.h"

namespace areawise::unit {
namespace {

constexpr double kFurthestNode = 1e9;
// The rows are split by their number alone, so that no sum depends on the number of threads.
constexpr Index kLeastRowsPerLane = 12000;
constexpr Index kMostLanes = 8;

void multiply_by(const NumberColumn& column, Index first, Index count, double* values) {
  if (column.doubles != nullptr) {
    Eigen::Map<Array>(values, count) *= Eigen::Map<const Array>(column.doubles + first, count);
  } else if (column.integers != nullptr) {
    for (Index i = 0; i < count; ++i) {
      const int value = column.integers[first + i];
      values[i] *= value == std::numeric_limits<int>::min() ? kMissing : value;
    }
  }
}

// A hash table with open addressing: one wild value costs one cell.
class CellTable {
 public:
  CensusCell& at(int group, int node) {
    if (2 * size_ >= slots_.size()) grow();
    const std::uint64_t key = static_cast<std::uint64_t>(group) * 0x9e3779b97f4a7c15ULL;
    for (std::size_t slot = (key >> 32U) + static_cast<std::uint32_t>(node);; ++slot) {
      CensusCell& cell = slots_[slot & (slots_.size() - 1)];
      if (cell.group == group && cell.node == node) return cell;
      if (cell.group < 0) {
        ++size_;
        return cell = {group, node, 0, 0, 0, 0};
      }
    }
  }

  void add(const CensusCell& part) {
    CensusCell& cell = at(part.group, part.node);
    cell.w += part.w;
    cell.wr += part.wr;
    cell.wr2 += part.wr2;
    cell.w2 += part.w2;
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
    slots_.assign(std::max<std::size_t>(4096, 2 * slots_.size()), {-1, 0, 0, 0, 0, 0});
    size_ = 0;
    for (const CensusCell& cell : old) at(cell.group, cell.node) = cell;
  }

  std::vector<CensusCell> slots_;
  std::size_t size_ = 0;
};

// The sums of a run of rows.
class Lane {
 public:
  Lane(const CensusRows& census, const VectorView& coefficients, double origin, double step)
      : census_(census),
        coefficients_(coefficients),
        origin_(origin),
        step_(step),
        values_(kBlockRows, static_cast<Index>(census.terms.size())),
        columns_(kBlockRows, static_cast<Index>(census.terms.size())),
        totals_(Matrix::Zero(2 * coefficients.size(), census.group.levels)) {
    sums_.incomplete = Array::Zero(census.group.levels);
  }

  void add_block(Index first, Index count) {
    eta_.setConstant(-origin_);
    Index column = 0;
    for (Index k = 0; k < values_.cols(); ++k) {
      read_term(k, column, first, count);
      column += census_.terms[k].width();
    }
    weight_.setOnes();
    multiply_by(census_.weight, first, count, weight_.data());
    total_ = weight_;
    multiply_by(census_.count, first, count, total_.data());
    const std::vector<int>& skipped = census_.skipped;
    for (auto row = std::lower_bound(skipped.begin(), skipped.end(), first);
         row != skipped.end() && *row >= first && *row < first + count; ++row) {
      total_(*row - first) = 0;
    }
    for (Index i = 0; i < count; ++i) add_row(first, i);
  }

  void add(const Lane& other) {
    for (const CensusCell& cell : other.cells_.cells()) cells_.add(cell);
    totals_ += other.totals_;
    sums_.incomplete += other.sums_.incomplete;
    reach(other.sums_.furthest, other.sums_.furthest_row);
  }

  CensusSums finish() {
    sums_.cells = cells_.cells();
    std::sort(sums_.cells.begin(), sums_.cells.end(), [](const CensusCell& a, const CensusCell& b) {
      return std::pair(a.group, a.node) < std::pair(b.group, b.node);
    });
    sums_.x = sums_.x_eta = Matrix(coefficients_.size(), totals_.cols());
    for (Index j = 0; j < coefficients_.size(); ++j) {
      sums_.x.row(j) = totals_.row(2 * j);
      sums_.x_eta.row(j) = totals_.row(2 * j + 1);
    }
    return std::move(sums_);
  }

 private:
  using Block = Eigen::Array<double, kBlockRows, 1, Eigen::DontAlign>;

  void read_term(Index k, Index column, Index first, Index count) {
    const CensusTerm& term = census_.terms[k];
    double* const values = values_.col(k).data();
    int* const columns = columns_.col(k).data();
    values_.col(k).setOnes();
    columns_.col(k).setConstant(static_cast<int>(column));
    for (const NumberColumn& number : term.numbers) multiply_by(number, first, count, values);
    if (term.factors.empty()) {
      eta_ += coefficients_(column) * values_.col(k).array();
      return;
    }
    int stride = 1;
    for (const LevelColumn& factor : term.factors) {
      for (Index i = 0; i < count; ++i) {
        const int code = factor.codes[first + i];
        if (code >= 1 && code <= factor.levels) {
          columns[i] += stride * (code - 1);
        } else {
          values[i] = kMissing;
        }
      }
      stride *= factor.levels;
    }
    for (Index i = 0; i < count; ++i) eta_(i) += coefficients_(columns[i]) * values[i];
  }

  void add_row(Index first, Index i) {
    const int code = census_.group.codes[first + i];
    const double w = total_(i);
    if (code < 1 || code > census_.group.levels || !(w > 0)) return;
    const double eta = eta_(i);
    if (!std::isfinite(eta)) {
      sums_.incomplete(code - 1) += w;
      return;
    }
    reach(std::abs(eta), first + i);
    const double at = std::clamp(eta / step_, -kFurthestNode, kFurthestNode);
    const double node = std::floor(at + 0.5);
    const double r = eta / step_ - node;
    cells_.add({code - 1, static_cast<int>(node), w, w * r, w * r * r, w * weight_(i)});
    const Eigen::Array2d factors(w, w * eta);
    double* const totals = totals_.col(code - 1).data();
    for (Index k = 0; k < values_.cols(); ++k) {
      Eigen::Map<Eigen::Array2d>(totals + Index{2} * columns_(i, k)) += values_(i, k) * factors;
    }
  }

  void reach(double distance, Index row) {
    if (distance > sums_.furthest) {
      sums_.furthest = distance;
      sums_.furthest_row = row;
    }
  }

  const CensusRows& census_;
  VectorView coefficients_;
  double origin_, step_;
  Matrix values_;
  Eigen::MatrixXi columns_;
  Block eta_, weight_, total_;
  Matrix totals_;  // of w x and w x eta, in turn
  CellTable cells_;
  CensusSums sums_;
};

}  // namespace

Index CensusTerm::width() const {
  Index columns = 1;
  for (const LevelColumn& factor : factors) columns *= factor.levels;
  return columns;
}

CensusSums sum_census(const CensusRows& census, const VectorView& coefficients, double origin,
                      double step, const Control& control) {
  // Each lane has sums for all the groups, and must have the rows to pay for them.
  const Index least = std::max<Index>(kLeastRowsPerLane, 50 * Index{census.group.levels});
  const Index count = std::clamp<Index>(census.rows / least, 1, kMostLanes);
  std::vector<Lane> lanes(count, Lane(census, coefficients, origin, step));
  run_tasks(count, control, [&](Task& task) {
    const Index first = census.rows * task.index() / count;
    const Index rows = census.rows * (task.index() + 1) / count - first;
    for_each_block(rows, [&](Index done, Index size) {
      lanes[task.index()].add_block(first + done, size);
      if (done % (64 * kBlockRows) == 0) {
        task.reach(static_cast<double>(done) / static_cast<double>(rows));
      }
    });
  });
  for (Index k = 1; k < count; ++k) lanes[0].add(lanes[k]);
  return lanes[0].finish();
}

}  // namespace areawise::unit
