// Sparse symmetric matrices: one analysis of the pattern, then any number of factorisations.
#ifndef AREAWISE_FIELD_SPARSE_H
#define AREAWISE_FIELD_SPARSE_H

#include <vector>

#include "field/cholesky.h"
#include "support/constants.h"

namespace areawise {

// Solves are quickest for this many columns at a time.
constexpr Index kPanel = 8;

struct Entry {
  int row;
  int column;
};

// The diagonal and some further entries, each with its mirror image. A matrix on the pattern is a
// vector with one value for each slot.
class Pattern {
 public:
  Pattern() = default;
  // The entries may repeat, and lie in either triangle.
  Pattern(int size, const std::vector<Entry>& entries, const Budget& budget);

  int size() const { return static_cast<int>(position_.size()); }
  Index slots() const { return static_cast<Index>(entries_.size()); }
  const Entry& entry(Index slot) const { return entries_[static_cast<std::size_t>(slot)]; }
  int slot(Entry entry) const;
  // Where a variable comes in the order of elimination, in which neighbours stay close.
  int position(Index variable) const { return position_[static_cast<std::size_t>(variable)]; }

  Matrix multiply(const Vector& values, const Eigen::Ref<const Matrix>& x) const;
  // Of the product of two matrices on the pattern.
  double trace(const Vector& left, const Vector& right) const;
  // Each slot times the number of places where it stands in the matrix.
  Vector with_mirrors(const Vector& values) const;

 private:
  friend class Factor;
  std::vector<int> position_;
  UpperTriangle upper_;  // in the order of elimination
  Elimination elimination_;
  std::vector<Entry> entries_;
};

// The normal distribution with a given precision, in which some sets of variables sum to zero.
class Factor {
 public:
  // `sets` has each variable's set, from 1, or 0 for none. Both must outlive the factor.
  Factor(const Pattern& pattern, const std::vector<int>& sets);

  // Throws std::domain_error unless the precision is positive definite.
  void factorise(const Vector& precision);

  // Of the precision on the space where the sums are zero, up to a constant.
  double log_determinant() const { return log_determinant_; }
  Index rank() const { return pattern_.size() - set_count_; }
  // The covariance times x.
  Matrix solve(const Eigen::Ref<const Matrix>& x) const;
  // Draws, from columns of standard normal variables.
  Matrix colour(const Eigen::Ref<const Matrix>& noise) const;
  // Of a panel of sparse sums. `workspace` is kept between calls.
  Vector variances(std::vector<Term> terms, Matrix& workspace) const;
  // On the pattern.
  Vector covariance() const;

 private:
  void check_factorised() const;
  Matrix sweep(const Eigen::Ref<const Matrix>& x, bool both_ways) const;
  Matrix set_sums(const Matrix& x) const;
  Matrix constrained(Matrix x) const;

  const Pattern& pattern_;
  const std::vector<int>& sets_;
  Index set_count_;
  Cholesky cholesky_;
  Matrix pull_, sum_root_;             // the constraints take pull * pull' off the covariance
  double log_determinant_ = kMissing;  // until a factorisation succeeds
};

}  // namespace areawise

#endif
