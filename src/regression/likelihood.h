// The Fay-Herriot likelihood at one model variance A, with V = A + D and z = (x, y).
#ifndef AREAWISE_REGRESSION_LIKELIHOOD_H
#define AREAWISE_REGRESSION_LIKELIHOOD_H

#include "regression/basis.h"
#include "regression/moment_table.h"

namespace areawise {

MomentTable tabulate(const Sample& sample, const Basis& basis);

// Sums over the areas.
struct Totals {
  Matrix first;   // z z' / V
  Matrix second;  // z z' / V^2
  double log_variance;
  double precision;
  double squared_precision;
};

Totals totals_at(const MomentTable& table, double model_variance);

// The sums that do not depend on A.
struct PlainTotals {
  Matrix products;           // z z'
  Matrix variance_products;  // D z z'
  double areas;
  double variance;
  double squared_variance;
  double smallest;  // bounds on D
  double largest;
};

PlainTotals plain_totals(const MomentTable& table);

// Weighted least squares from the cross-products of z.
struct Regression {
  Vector beta;
  Inverse covariance;

  explicit Regression(const Matrix& products);
  // The sum of w r^2, given the sum of w z z'.
  double residual_sum(const Matrix& products) const;
  // The sum of w x'Qx, likewise.
  double leverage_sum(const Matrix& products) const;
};

Regression regression_at(const MomentTable& table, double model_variance);

// Minus twice the log-likelihood, less its constant, is this plus the sum of r^2 / V.
double log_determinant(const Totals& totals, const Regression& regression, bool restricted);

}  // namespace areawise

#endif
