#include "field/cholesky.h"

#include <cmath>
#include <limits>
#include <numeric>
#include <queue>
#include <string>
#include <utility>

#include "support/parallel.h"

namespace areawise {
namespace {

using Integers = Eigen::VectorXi;

// A model keeps the factors of a prior and of a posterior, each with its selected inverse, and many
// forms of each entry of A.
constexpr double kBytesPerFactorEntry = 2 * (12 + 8);
constexpr double kBytesPerMatrixEntry = 100;

// Liu's algorithm: each earlier variable that touches k hangs the top of its subtree on k.
Integers elimination_tree(const UpperTriangle& matrix) {
  Integers parent = Integers::Constant(matrix.size(), -1);
  Integers top = parent;
  for (int k = 0; k < matrix.size(); ++k) {
    for (int at = matrix.starts[k]; at < matrix.starts[k + 1]; ++at) {
      for (int i = matrix.rows[at]; i >= 0 && i < k;) {
        const int next = top[i];
        top[i] = k;
        if (next < 0) parent[i] = k;
        i = next;
      }
    }
  }
  return parent;
}

// Each subtree comes in one piece, and ends with its root.
Integers postorder(const Integers& parent) {
  const auto size = static_cast<int>(parent.size());
  Integers descendants = Integers::Ones(size);
  for (int i = 0; i < size; ++i) {
    if (parent[i] >= 0) descendants[parent[i]] += descendants[i];
  }
  Integers order(size);
  Integers free_end(size);
  int roots_end = size;
  for (int i = size - 1; i >= 0; --i) {
    int& end = parent[i] >= 0 ? free_end[parent[i]] : roots_end;
    order[free_end[i] = end - 1] = i;
    end -= descendants[i];
  }
  return order;
}

// For each row of the triangle, its columns.
UpperTriangle transposed(const UpperTriangle& matrix) {
  UpperTriangle by_rows{Integers::Zero(matrix.size() + 1), Integers(matrix.rows.size())};
  for (Index at = 0; at < matrix.rows.size(); ++at) ++by_rows.starts[matrix.rows[at] + 1];
  int* const starts = by_rows.starts.data();
  std::partial_sum(starts, starts + by_rows.starts.size(), starts);
  Integers next = by_rows.starts;
  for (int k = 0; k < matrix.size(); ++k) {
    for (int at = matrix.starts[k]; at < matrix.starts[k + 1]; ++at) {
      by_rows.rows[next[matrix.rows[at]]++] = k;
    }
  }
  return by_rows;
}

// After Gilbert, Ng and Peyton. Row i of L is the union of the tree's paths up to i from the
// entries of A's row. Add one where each path starts, and take one off where it meets the last and
// above i: the sum over a subtree then counts the rows that reach its root, the diagonal included.
Integers column_counts(const UpperTriangle& matrix, const Integers& parent) {
  const UpperTriangle later = transposed(matrix);
  const Integers order = postorder(parent);
  Integers counts = Integers::Zero(matrix.size());
  Integers last_start = Integers::Constant(matrix.size(), -1);
  Integers above(matrix.size());
  std::iota(above.data(), above.data() + above.size(), 0);
  for (int place = 0; place < matrix.size(); ++place) {
    const int k = order[place];
    for (int at = later.starts[k]; at < later.starts[k + 1]; ++at) {
      ++counts[k];
      int meeting = std::exchange(last_start[later.rows[at]], k);
      if (meeting < 0) continue;
      while (above[meeting] != meeting) meeting = above[meeting] = above[above[meeting]];
      --counts[meeting];
    }
    if (parent[k] < 0) continue;
    above[k] = parent[k];
    counts[parent[k]] += counts[k] - 1;
  }
  return counts;
}

// The inverse on the factor's pattern, by Takahashi's recursion from the last column to the first.
class SelectedInverse {
 public:
  SelectedInverse(const int* starts, const int* rows, const Vector& lower, const Vector& pivots)
      : starts_(starts), rows_(rows), below(lower.size()), diagonal(pivots.size()) {
    int widest = 0;
    for (Index j = 0; j < pivots.size(); ++j) widest = std::max(widest, count(j));
    block_.resize(widest + 1, widest + 1);
    Vector column(widest);
    for (Index j = pivots.size() - 1; j >= 0; --j) {
      stop_if_asked();
      const int n = count(j);
      // Within a supernode, the block is the last one with one more row and column.
      if (n > 0 && (rows_[starts_[j]] != j + 1 || count(j + 1) != n - 1)) gather(j);
      column.head(n) = lower.segment(starts_[j], n).reverse();
      auto result = block_.col(n).head(n);
      result.setZero();
      for (int k = 0; k < n; ++k) {
        const auto known = block_.col(k).head(k);
        result.head(k) -= column[k] * known;
        result[k] -= known.dot(column.head(k)) + block_(k, k) * column[k];
      }
      diagonal[j] = block_(n, n) = 1 / pivots[j] - result.dot(column.head(n));
      below.segment(starts_[j], n) = result.reverse();
    }
  }

 private:
  int count(Index j) const { return starts_[j + 1] - starts_[j]; }

  // The inverse among the rows of column j, last row first, into the block's upper triangle.
  void gather(Index j) {
    const int* last = rows_ + starts_[j + 1] - 1;
    for (int k = 0; k < count(j); ++k) {
      const int column = *(last - k);
      block_(k, k) = diagonal[column];
      int found = starts_[column];
      for (int i = k - 1; i >= 0; --i) {
        while (rows_[found] < *(last - i)) ++found;
        block_(i, k) = below[found];
      }
    }
  }

  const int* starts_;
  const int* rows_;
  Matrix block_;

 public:
  Vector below, diagonal;
};

}  // namespace

Elimination analyse(const UpperTriangle& matrix, const Budget& budget) {
  Elimination elimination{elimination_tree(matrix), Integers::Zero(matrix.size() + 1)};
  const Integers counts = column_counts(matrix, elimination.parent);
  const Array lengths = counts.cast<double>();
  // The selected inverse works in a square as wide as the longest column.
  const double bytes = kBytesPerFactorEntry * lengths.sum() + 8 * lengths.square().maxCoeff() +
                       kBytesPerMatrixEntry * static_cast<double>(matrix.rows.size());
  if (bytes > budget.bytes) throw AboveMemoryLimit(std::to_string(bytes));
  const double operations = lengths.square().sum();
  if (operations > budget.operations) throw AboveWorkLimit(std::to_string(operations));
  if (lengths.sum() > std::numeric_limits<int>::max()) {
    throw std::length_error("the factor has more than 2^31 entries");
  }
  for (int j = 0; j < matrix.size(); ++j) {
    elimination.starts[j + 1] = elimination.starts[j] + counts[j] - 1;
  }
  return elimination;
}

Cholesky::Cholesky(const UpperTriangle& matrix, const Elimination& elimination)
    : matrix_(matrix),
      elimination_(elimination),
      rows_(elimination.starts[matrix.size()]),
      values_(rows_.size()),
      pivots_(matrix.size()) {}

// Row k of L solves a triangular system in the rows above it, along the tree's paths up to k.
bool Cholesky::factorise(const Vector& values) {
  const int size = matrix_.size();
  const int* const starts = elimination_.starts.data();
  int* const rows = rows_.data();
  double* const lower = values_.data();
  Integers ends = elimination_.starts;
  Integers seen_in(size);
  Integers reached(size);
  Vector row_values = Vector::Zero(size);
  double* const row = row_values.data();
  for (int k = 0; k < size; ++k) {
    stop_if_asked();
    // Paths are gathered at the front and stacked at the back, so children precede their parents.
    int first = size;
    seen_in[k] = k;
    for (int at = matrix_.starts[k]; at < matrix_.starts[k + 1]; ++at) {
      row[matrix_.rows[at]] = values[at];
      int length = 0;
      for (int j = matrix_.rows[at]; seen_in[j] != k; j = elimination_.parent[j]) {
        seen_in[reached[length++] = j] = k;
      }
      while (length > 0) reached[--first] = reached[--length];
    }
    double pivot = std::exchange(row[k], 0);
    for (; first < size; ++first) {
      const int j = reached[first];
      const double solved = std::exchange(row[j], 0);
      const int end = ends[j]++;
      for (int at = starts[j]; at < end; ++at) row[rows[at]] -= lower[at] * solved;
      rows[end] = k;
      lower[end] = solved / pivots_[j];
      pivot -= lower[end] * solved;
    }
    if (!(pivot > 0)) return false;
    pivots_[k] = pivot;
  }
  return true;
}

// Solves with several columns side by side, which reads the factor once for them all.
template <int Width>
void Cholesky::sweep(bool both_ways, double* panel) const {
  using Row = Eigen::Map<Eigen::Array<double, Width, 1>>;
  const auto row = [&](Index i) { return Row(panel + Width * i); };
  const int* starts = elimination_.starts.data();
  const int* rows = rows_.data();
  const double* values = values_.data();
  for (Index j = 0; both_ways && j < pivots_.size(); ++j) {
    const Eigen::Array<double, Width, 1> known = row(j);
    for (int k = starts[j]; k < starts[j + 1]; ++k) row(rows[k]) -= values[k] * known;
  }
  for (Index j = pivots_.size() - 1; j >= 0; --j) {
    Eigen::Array<double, Width, 1> sum =
        row(j) * (1 / (both_ways ? pivots_[j] : std::sqrt(pivots_[j])));
    for (int k = starts[j]; k < starts[j + 1]; ++k) sum -= values[k] * row(rows[k]);
    row(j) = sum;
  }
}

void Cholesky::solve(bool both_ways, Matrix& panel) const {
  stop_if_asked();
  if (panel.rows() == 8) return sweep<8>(both_ways, panel.data());
  if (panel.rows() == 4) return sweep<4>(both_ways, panel.data());
  sweep<1>(both_ways, panel.data());
}

Vector Cholesky::inverse_forms(const std::vector<Term>& terms, Matrix& panel) const {
  using Values = Eigen::Array<double, 8, 1>;
  const auto row = [&](Index i) { return Eigen::Map<Values>(panel.data() + 8 * i); };
  stop_if_asked();
  // Solving spreads each term along its path to the root of the tree.
  std::priority_queue<int, std::vector<int>, std::greater<>> waiting;
  for (const Term& term : terms) {
    panel(term.sum, term.variable) += term.value;
    waiting.push(term.variable);
  }
  Values forms = Values::Zero();
  while (!waiting.empty()) {
    const int j = waiting.top();
    while (!waiting.empty() && waiting.top() == j) waiting.pop();
    if (elimination_.parent[j] >= 0) waiting.push(elimination_.parent[j]);
    const Values known = row(j);
    row(j).setZero();
    forms += known.square() / pivots_[j];
    for (int k = elimination_.starts[j]; k < elimination_.starts[j + 1]; ++k) {
      row(rows_[k]) -= values_[k] * known;
    }
  }
  return forms;
}

Vector Cholesky::selected_inverse() const {
  const SelectedInverse inverse(elimination_.starts.data(), rows_.data(), values_, pivots_);
  Integers next = elimination_.starts;
  Vector values(matrix_.rows.size());
  for (int j = 0; j < matrix_.size(); ++j) {
    const int diagonal = matrix_.starts[j + 1] - 1;
    for (int k = matrix_.starts[j]; k < diagonal; ++k) {
      int& found = next[matrix_.rows[k]];
      while (rows_[found] < j) ++found;
      values[k] = inverse.below[found];
    }
    values[diagonal] = inverse.diagonal[j];
  }
  return values;
}

}  // namespace areawise
