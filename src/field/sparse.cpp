#include "field/sparse.h"

#include <Eigen/OrderingMethods>
#include <stdexcept>

#include "support/parallel.h"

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
  stop_if_asked();
  return matrix;
}

}  // namespace

Pattern::Pattern(int size, const std::vector<Entry>& entries, const Budget& budget) {
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> order;
  Eigen::AMDOrdering<int>()(upper_triangle(size, entries, [](int i) { return i; }), order);
  position_.resize(static_cast<std::size_t>(size));
  for (int k = 0; k < size; ++k) position_[static_cast<std::size_t>(order.indices()[k])] = k;
  const Sparse upper = upper_triangle(size, entries, [&](int i) { return position(i); });
  upper_ = {Indices(upper.outerIndexPtr(), size + 1),
            Indices(upper.innerIndexPtr(), upper.nonZeros())};
  elimination_ = analyse(upper_, budget);
  entries_.reserve(static_cast<std::size_t>(upper.nonZeros()));
  for (int j = 0; j < size; ++j) {
    for (Sparse::InnerIterator it(upper, j); it; ++it) {
      entries_.push_back({order.indices()[it.row()], order.indices()[j]});
    }
  }
}

int Pattern::slot(Entry entry) const {
  const int row = std::min(position(entry.row), position(entry.column));
  const int column = std::max(position(entry.row), position(entry.column));
  const int* const rows = upper_.rows.data();
  return static_cast<int>(
      std::lower_bound(rows + upper_.starts[column], rows + upper_.starts[column + 1], row) - rows);
}

Matrix Pattern::multiply(const Vector& values, const Eigen::Ref<const Matrix>& x) const {
  Matrix product = Matrix::Zero(x.rows(), x.cols());
  const Eigen::VectorXi& starts = upper_.starts;
  for (Index c = 0; c < x.cols(); ++c) {
    stop_if_asked();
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

Vector Pattern::with_mirrors(const Vector& values) const {
  Vector counted = 2 * values;
  for (int j = 1; j <= size(); ++j) counted[upper_.starts[j] - 1] /= 2;
  return counted;
}

Factor::Factor(const Pattern& pattern, const std::vector<int>& sets)
    : pattern_(pattern),
      sets_(sets),
      set_count_(view(sets).maxCoeff()),
      cholesky_(pattern.upper_, pattern.elimination_) {}

void Factor::check_factorised() const {
  if (!std::isfinite(log_determinant_)) {
    throw std::domain_error("the precision of the effects is singular");
  }
}

void Factor::factorise(const Vector& precision) {
  const int size = pattern_.size();
  log_determinant_ = kMissing;
  if (cholesky_.factorise(precision)) log_determinant_ = cholesky_.pivots().array().log().sum();
  check_factorised();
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
  check_factorised();
  Matrix result(x.rows(), x.cols());
  for (Index first = 0; first < x.cols();) {
    const Index left = x.cols() - first;
    const Index width = left > 4 ? kPanel : left > 1 ? 4 : 1;
    const Index count = std::min(width, left);
    Matrix panel = Matrix::Zero(width, x.rows());
    for (Index i = 0; i < x.rows(); ++i) {
      for (Index c = 0; c < count; ++c) panel(c, pattern_.position(i)) = x(i, first + c);
    }
    cholesky_.solve(both_ways, panel);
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

Vector Factor::variances(std::vector<Term> terms, Matrix& workspace) const {
  check_factorised();
  if (workspace.size() == 0) workspace.setZero(kPanel, pattern_.size());
  Matrix pulls = Matrix::Zero(kPanel, set_count_);
  for (Term& term : terms) {
    if (set_count_ > 0) pulls.row(term.sum) += term.value * pull_.row(term.variable);
    term.variable = pattern_.position(term.variable);
  }
  return cholesky_.inverse_forms(terms, workspace) - pulls.rowwise().squaredNorm();
}

Vector Factor::covariance() const {
  check_factorised();
  Vector values = cholesky_.selected_inverse();
  for (Index c = 0; c < set_count_; ++c) {
    for (Index k = 0; k < values.size(); ++k) {
      values[k] -= pull_(pattern_.entry(k).row, c) * pull_(pattern_.entry(k).column, c);
    }
  }
  return values;
}

}  // namespace areawise
