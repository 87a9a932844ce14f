// The sparse factorisation A = L D L', which can be sized before it starts and stopped as it runs.
#ifndef AREAWISE_FIELD_CHOLESKY_H
#define AREAWISE_FIELD_CHOLESKY_H

#include <stdexcept>
#include <vector>

#include "support/linalg.h"

namespace areawise {

// The upper triangle of a symmetric matrix by columns, each sorted and ending with its diagonal.
struct UpperTriangle {
  Eigen::VectorXi starts, rows;

  int size() const { return static_cast<int>(starts.size()) - 1; }
};

// What a factorisation may take. The exceptions' text is what it would take.
struct Budget {
  double bytes;
  double operations;
};
struct AboveMemoryLimit : std::runtime_error {
  using std::runtime_error::runtime_error;
};
struct AboveWorkLimit : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// What the places of A's entries say of L.
struct Elimination {
  Eigen::VectorXi parent;  // the first row below the diagonal in each column, or -1
  Eigen::VectorXi starts;  // of the columns, without their diagonals
};

// Takes a time that is nearly linear in A's entries, however many L has.
Elimination analyse(const UpperTriangle& matrix, const Budget& budget);

// One term of one of up to eight sparse sums.
struct Term {
  int variable;
  int sum;
  double value;
};

class Cholesky {
 public:
  // Both must outlive the factor.
  Cholesky(const UpperTriangle& matrix, const Elimination& elimination);

  // `values` are A's, in the order of its triangle. False unless every pivot is positive.
  bool factorise(const Vector& values);
  const Vector& pivots() const { return pivots_; }

  // Each row of the panel, of which there are 1, 4 or 8, is multiplied by the inverse of A or, if
  // not `both_ways`, by a root of that.
  void solve(bool both_ways, Matrix& panel) const;
  // a' A^-1 a for each sum a, in a time that follows the columns of L that it reaches. `panel` has
  // eight rows of zeros, and is left so.
  Vector inverse_forms(const std::vector<Term>& terms, Matrix& panel) const;
  // The inverse at the places of A's triangle.
  Vector selected_inverse() const;

 private:
  template <int Width>
  void sweep(bool both_ways, double* panel) const;

  const UpperTriangle& matrix_;
  const Elimination& elimination_;
  Eigen::VectorXi rows_;
  Vector values_, pivots_;
};

}  // namespace areawise

#endif
