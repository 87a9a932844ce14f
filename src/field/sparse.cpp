#include "field/sparse.h"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCholesky>
#include <stdexcept>

namespace areawise {
namespace {

using Sparse = Eigen::SparseMatrix<double>;
using Indices = Eigen::Map<const Eigen::VectorXi>;

Indices view(const std::vector<int>& x) { return {x.data(), static_cast<Index>(x.size())}; }

template <typename Place>
Sparse upper_triangle(int size, const std::vector<Entry>& entries, Place place) {
  std::vector<Eigen::Triplet<double>> triplets;
  triplets.reserve(entries.size() + static_cast<std::size_t>(size));
  for (int i = 0; i < size; ++i) triplets.emplace_back(i, i, 1);
  for (const Entry& entry : entries) {
    const int row = place(entry.row);
    const int column = place(entry.column);
    triplets.emplace_back(std::min(row, column), std::max(row, column), 1);
  }
  Sparse matrix(size, size);
  matrix.setFromTriplets(triplets.begin(), triplets.end());
  return matrix;
}

// Solves with several columns side by side, which reads the factor once for them all.
template <int Width>
void sweep_panel(const Sparse& lower, const Vector& diagonal, bool both_ways, double* panel) {
  using Row = Eigen::Map<Eigen::Array<double, Width, 1>>;
  const auto row = [&](Index i) { return Row(panel + Width * i); };
  const int* starts = lower.outerIndexPtr();
  const int* rows = lower.innerIndexPtr();
  const double* values = lower.valuePtr();
  for (Index j = 0; both_ways && j < lower.cols(); ++j) {
    const Eigen::Array<double, Width, 1> known = row(j);
    for (int k = starts[j]; k < starts[j + 1]; ++k) row(rows[k]) -= values[k] * known;
  }
  for (Index j = lower.cols() - 1; j >= 0; --j) {
    Eigen::Array<double, Width, 1> sum =
        row(j) * (1 / (both_ways ? diagonal[j] : std::sqrt(diagonal[j])));
    for (int k = starts[j]; k < starts[j + 1]; ++k) sum -= values[k] * row(rows[k]);
    row(j) = sum;
  }
}

// The inverse on the factor's pattern, by Takahashi's recursion from the last column to the first.
class SelectedInverse {
 public:
  SelectedInverse(const Sparse& lower, const Vector& pivots)
      : starts_(lower.outerIndexPtr()),
        rows_(lower.innerIndexPtr()),
        below(lower.nonZeros()),
        diagonal(lower.cols()) {
    int widest = 0;
    for (Index j = 0; j < lower.cols(); ++j) widest = std::max(widest, count(j));
    block_.resize(widest + 1, widest + 1);
    Vector column(widest);
    for (Index j = lower.cols() - 1; j >= 0; --j) {
      const int n = count(j);
      // Within a supernode, the block is the last one with one more row and column.
      if (n > 0 && (rows_[starts_[j]] != j + 1 || count(j + 1) != n - 1)) gather(j);
      column.head(n) = VectorView(lower.valuePtr() + starts_[j], n).reverse();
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

Pattern::Pattern(int size, const std::vector<Entry>& entries) {
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> order;
  Eigen::AMDOrdering<int>()(upper_triangle(size, entries, [](int i) { return i; }), order);
  position_.resize(static_cast<std::size_t>(size));
  for (int k = 0; k < size; ++k) position_[static_cast<std::size_t>(order.indices()[k])] = k;
  const Sparse upper = upper_triangle(size, entries, [&](int i) { return position(i); });
  starts_.assign(upper.outerIndexPtr(), upper.outerIndexPtr() + size + 1);
  rows_.assign(upper.innerIndexPtr(), upper.innerIndexPtr() + upper.nonZeros());
  entries_.reserve(rows_.size());
  for (int j = 0; j < size; ++j) {
    for (Sparse::InnerIterator it(upper, j); it; ++it) {
      entries_.push_back({order.indices()[it.row()], order.indices()[j]});
    }
  }
}

int Pattern::slot(Entry entry) const {
  const int row = std::min(position(entry.row), position(entry.column));
  const int column = std::max(position(entry.row), position(entry.column));
  const auto first = rows_.begin() + view(starts_)[column];
  const auto end = rows_.begin() + view(starts_)[column + 1];
  return static_cast<int>(std::lower_bound(first, end, row) - rows_.begin());
}

Matrix Pattern::multiply(const Vector& values, const Eigen::Ref<const Matrix>& x) const {
  Matrix product = Matrix::Zero(x.rows(), x.cols());
  const Indices starts = view(starts_);
  for (Index c = 0; c < x.cols(); ++c) {
    const double* in = x.col(c).data();
    double* out = product.col(c).data();
    for (int j = 0; j < size(); ++j) {
      // A column ends with its diagonal.
      const int last = starts[j + 1] - 1;
      const int own = entry(last).row;
      double sum = values[last] * in[own];
      for (int k = starts[j]; k < last; ++k) {
        sum += values[k] * in[entry(k).row];
        out[entry(k).row] += values[k] * in[own];
      }
      out[own] += sum;
    }
  }
  return product;
}

double Pattern::trace(const Vector& left, const Vector& right) const {
  return left.dot(with_mirrors(right));
}

Vector Pattern::product_diagonal(const Vector& left, const Vector& right) const {
  return multiply(left.cwiseProduct(right), Vector::Ones(size()));
}

Vector Pattern::with_mirrors(const Vector& values) const {
  Vector counted = 2 * values;
  for (int j = 1; j <= size(); ++j) counted[view(starts_)[j] - 1] /= 2;
  return counted;
}

struct Factor::Cholesky {
  Sparse matrix;
  Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> ldlt;
  Vector pivots;

  const Sparse& lower() const { return ldlt.matrixL().nestedExpression(); }
};

Factor::Factor(const Pattern& pattern, const std::vector<int>& sets)
    : pattern_(pattern), sets_(sets), set_count_(view(sets).maxCoeff()) {}

Factor::Factor(Factor&&) noexcept = default;
Factor::~Factor() = default;

void Factor::factorise(const Vector& precision) {
  const int size = pattern_.size();
  if (!cholesky_) {
    cholesky_ = std::make_unique<Cholesky>();
    cholesky_->matrix =
        Eigen::Map<const Sparse>(size, size, pattern_.slots(), pattern_.starts_.data(),
                                 pattern_.rows_.data(), precision.data());
    cholesky_->ldlt.analyzePattern(cholesky_->matrix);
  }
  VectorOutput(cholesky_->matrix.valuePtr(), pattern_.slots()) = precision;
  cholesky_->ldlt.factorize(cholesky_->matrix);
  cholesky_->pivots = cholesky_->ldlt.vectorD();
  log_determinant_ = cholesky_->pivots.array().log().sum();
  if (cholesky_->ldlt.info() != Eigen::Success || !std::isfinite(log_determinant_)) {
    throw std::domain_error("the precision of the effects is singular");
  }
  if (set_count_ == 0) return;
  Matrix members = Matrix::Zero(size, set_count_);
  for (int i = 0; i < size; ++i) {
    if (view(sets_)[i] > 0) members(i, view(sets_)[i] - 1) = 1;
  }
  const Matrix with_sums = sweep(members, true);
  const Inverse sums = invert(set_sums(with_sums));
  sum_root_ = sums.root;
  pull_ = with_sums * sum_root_;
  log_determinant_ += sums.log_det;
}

Matrix Factor::sweep(const Eigen::Ref<const Matrix>& x, bool both_ways) const {
  Matrix result(x.rows(), x.cols());
  for (Index first = 0; first < x.cols();) {
    const Index left = x.cols() - first;
    const Index width = left > 4 ? kPanel : left > 1 ? 4 : 1;
    const Index count = std::min(width, left);
    Matrix panel = Matrix::Zero(width, x.rows());
    for (Index i = 0; i < x.rows(); ++i) {
      for (Index c = 0; c < count; ++c) panel(c, pattern_.position(i)) = x(i, first + c);
    }
    const auto solver = width == kPanel ? sweep_panel<kPanel>
                        : width == 4    ? sweep_panel<4>
                                        : sweep_panel<1>;
    solver(cholesky_->lower(), cholesky_->pivots, both_ways, panel.data());
    for (Index i = 0; i < x.rows(); ++i) {
      for (Index c = 0; c < count; ++c) result(i, first + c) = panel(c, pattern_.position(i));
    }
    first += count;
  }
  return result;
}

Matrix Factor::set_sums(const Matrix& x) const {
  Matrix sums = Matrix::Zero(set_count_, x.cols());
  for (Index i = 0; i < x.rows(); ++i) {
    if (view(sets_)[i] > 0) sums.row(view(sets_)[i] - 1) += x.row(i);
  }
  return sums;
}

Matrix Factor::constrained(Matrix x) const {
  if (set_count_ > 0) x -= pull_ * (sum_root_.transpose() * set_sums(x));
  return x;
}

Matrix Factor::solve(const Eigen::Ref<const Matrix>& x) const {
  return constrained(sweep(x, true));
}

Matrix Factor::colour(const Eigen::Ref<const Matrix>& noise) const {
  return constrained(sweep(noise, false));
}

Vector Factor::covariance() const {
  const Sparse& lower = cholesky_->lower();
  const SelectedInverse inverse(lower, cholesky_->pivots);
  Eigen::VectorXi next = Indices(lower.outerIndexPtr(), lower.cols());
  const Indices starts = view(pattern_.starts_);
  Vector values(pattern_.slots());
  for (int j = 0; j < pattern_.size(); ++j) {
    for (int k = starts[j]; k < starts[j + 1] - 1; ++k) {
      int& found = next[view(pattern_.rows_)[k]];
      while (lower.innerIndexPtr()[found] < j) ++found;
      values[k] = inverse.below[found];
    }
    values[starts[j + 1] - 1] = inverse.diagonal[j];
  }
  for (Index c = 0; c < set_count_; ++c) {
    for (Index k = 0; k < values.size(); ++k) {
      values[k] -= pull_(pattern_.entry(k).row, c) * pull_(pattern_.entry(k).column, c);
    }
  }
  return values;
}

}  // namespace areawise
