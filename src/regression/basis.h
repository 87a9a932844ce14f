// A well-conditioned basis for the design, so that cross-products lose no accuracy to units,
// offsets or very unequal variances.
#ifndef AREAWISE_REGRESSION_BASIS_H
#define AREAWISE_REGRESSION_BASIS_H

#include <vector>

#include "support/linalg.h"

namespace areawise {

// The areas that a model is fitted to.
struct Sample {
  MatrixView x;
  VectorView y;
  VectorView variance;
};

struct Basis {
  Vector centre;    // zero without an intercept, and for the intercept itself
  Matrix rotation;  // columns x rank; the rows of aliased columns are zero
  Vector start;     // a first weighted fit; cross-products are taken of its residuals
  double typical_variance;

  // Stands in for smaller sampling variances, zero included.
  double variance_floor() const { return 1e-10 * typical_variance; }
  // The basis is orthonormal under the weights cap / max(D, cap). Without a cap, a census area
  // could hide a column's variation.
  double weight_cap() const { return 1e-6 * typical_variance; }
  Index rank() const { return rotation.cols(); }
  Matrix rows(const MatrixView& x, Index first, Index count) const;
  // The rows in this basis with the residual from `start` as a last column.
  Matrix rows_with_residual(const Sample& sample, Index first, Index count) const;
};

struct Orthogonalised {
  Basis basis;
  std::vector<Index> aliased;
  Matrix null_space;  // a centred row can be predicted only if it is orthogonal to these columns
};

// An intercept, if there is one, is the first column.
Orthogonalised orthogonalise(const Sample& sample, bool intercept);

}  // namespace areawise

#endif
