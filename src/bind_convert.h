// Conversions between R's values and the core's.
#ifndef AREAWISE_BIND_CONVERT_H
#define AREAWISE_BIND_CONVERT_H

#include <vector>

#include "bind_argument.h"
#include "regression/targets.h"
#include "support/parallel.h"
#include "support/prior.h"
#include "support/scale.h"

namespace areawise {

// These two are for what new_vector() and new_matrix() give.
inline VectorOutput vector_output(SEXP x) { return {REAL(x), Rf_xlength(x)}; }
inline MatrixOutput matrix_output(SEXP x) { return {REAL(x), Rf_nrows(x), Rf_ncols(x)}; }

inline Rcpp::NumericVector new_vector(Index size) { return Rcpp::no_init(size); }

inline Rcpp::NumericMatrix new_matrix(Index rows, Index columns) {
  if (std::min(rows, columns) < 0 || std::max(rows, columns) > kLargestCount) {
    throw std::invalid_argument("the result has no possible size");
  }
  return Rcpp::no_init(static_cast<int>(rows), static_cast<int>(columns));
}

inline Rcpp::NumericVector r_vector(const Vector& x) { return {x.data(), x.data() + x.size()}; }

inline Rcpp::NumericVector r_array(const Array& x) { return {x.data(), x.data() + x.size()}; }

inline Rcpp::NumericMatrix r_matrix(const Matrix& x) {
  return {static_cast<int>(x.rows()), static_cast<int>(x.cols()), x.data()};
}

inline Rcpp::IntegerVector r_positions(const std::vector<Index>& indices) {
  Rcpp::IntegerVector positions(indices.size());
  std::transform(indices.begin(), indices.end(), positions.begin(),
                 [](Index i) { return static_cast<int>(i + 1); });
  return positions;
}

template <typename Row, typename Number>
Rcpp::NumericVector r_column(const std::vector<Row>& rows, Number Row::*field) {
  Rcpp::NumericVector values(rows.size());
  std::transform(rows.begin(), rows.end(), values.begin(),
                 [&](const Row& row) { return std::isnan(row.*field) ? NA_REAL : row.*field; });
  return values;
}

inline Sample as_sample(const Argument& sample, Extent rows = at_least(1)) {
  const MatrixView x = sample["x"].matrix(rows);
  return {x, sample["y"].vector(x.rows()), sample["variance"].vector(x.rows())};
}

inline Targets as_targets(const Argument& targets) {
  const Sample fitted = as_sample(targets, kAny);
  return {targets["new_x"].matrix(fitted.x.rows(), fitted.x.cols()), fitted};
}

// Of the design `x`.
inline Basis as_basis(const Argument& basis, const MatrixView& x) {
  const MatrixView rotation = basis["rotation"].matrix(x.cols());
  return {basis["centre"].vector(x.cols()), rotation, basis["start"].vector(rotation.cols()),
          basis["typical_variance"].number(0, kInfinity)};
}

inline VariancePrior as_prior(const Argument& prior) {
  return {prior["power"].number(), prior["rate"].number(), prior["tail"].number(),
          prior["knee"].number()};
}

inline Scale as_scale(const Argument& list) {
  return scale_named(list["scale"].text(), list["per"].number());
}

inline Control as_control(const Argument& control) {
  const Rcpp::Function report(control["progress"].value());
  const auto seed = static_cast<std::int64_t>(control["seed"].number(-0x1p62, 0x1p62));
  return {static_cast<int>(control["threads"].count(1, 256)), static_cast<std::uint64_t>(seed),
          [report](double share) {
            Rcpp::checkUserInterrupt();
            report(share);
          }};
}

}  // namespace areawise

#endif
