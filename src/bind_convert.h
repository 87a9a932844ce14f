// Conversions between R's values and the core's. Views borrow R's memory.
#ifndef AREAWISE_BIND_CONVERT_H
#define AREAWISE_BIND_CONVERT_H

#include <Rcpp/Lightest>
#include <stdexcept>
#include <vector>

#include "regression/targets.h"
#include "support/parallel.h"
#include "support/prior.h"
#include "support/scale.h"

namespace areawise {

// Coercing here would leave a view pointing at a temporary.
inline SEXP checked_doubles(SEXP x) {
  if (TYPEOF(x) != REALSXP) throw std::invalid_argument("expected a double vector");
  return x;
}

inline double* doubles(SEXP x) { return REAL(checked_doubles(x)); }
// Asking for write access would make R copy a vector that shares its data.
inline const double* constant_doubles(SEXP x) { return REAL_RO(checked_doubles(x)); }

inline VectorView vector_view(SEXP x) { return {constant_doubles(x), Rf_xlength(x)}; }
inline MatrixView matrix_view(SEXP x) { return {constant_doubles(x), Rf_nrows(x), Rf_ncols(x)}; }
inline VectorOutput vector_output(SEXP x) { return {doubles(x), Rf_xlength(x)}; }
inline MatrixOutput matrix_output(SEXP x) { return {doubles(x), Rf_nrows(x), Rf_ncols(x)}; }

inline double number(const Rcpp::List& list, const char* name) { return Rf_asReal(list[name]); }

inline Index whole(const Rcpp::List& list, const char* name) {
  return static_cast<Index>(number(list, name));
}

inline std::string text(const Rcpp::List& list, const char* name) {
  return Rcpp::as<std::string>(list[name]);
}

inline Rcpp::NumericVector new_vector(Index size) { return Rcpp::no_init(size); }

inline Rcpp::NumericMatrix new_matrix(Index rows, Index columns) {
  return Rcpp::no_init(static_cast<int>(rows), static_cast<int>(columns));
}

inline Rcpp::NumericVector r_vector(const Vector& x) { return {x.data(), x.data() + x.size()}; }

inline Rcpp::NumericMatrix r_matrix(const Matrix& x) {
  return {static_cast<int>(x.rows()), static_cast<int>(x.cols()), x.data()};
}

inline Rcpp::IntegerVector r_positions(const std::vector<Index>& indices) {
  Rcpp::IntegerVector positions(indices.size());
  std::transform(indices.begin(), indices.end(), positions.begin(),
                 [](Index i) { return static_cast<int>(i + 1); });
  return positions;
}

inline Sample as_sample(const Rcpp::List& sample) {
  return {matrix_view(sample["x"]), vector_view(sample["y"]), vector_view(sample["variance"])};
}

inline Targets as_targets(const Rcpp::List& targets) {
  return {matrix_view(targets["new_x"]), as_sample(targets)};
}

inline Basis as_basis(const Rcpp::List& basis) {
  return {vector_view(basis["centre"]), matrix_view(basis["rotation"]), vector_view(basis["start"]),
          number(basis, "typical_variance")};
}

inline VariancePrior as_prior(const Rcpp::List& prior) {
  return {number(prior, "power"), number(prior, "rate"), number(prior, "tail"),
          number(prior, "knee")};
}

inline Scale as_scale(const Rcpp::List& list) {
  return scale_named(text(list, "scale"), number(list, "per"));
}

inline Control as_control(const Rcpp::List& control) {
  const Rcpp::Function report = control["progress"];
  return {static_cast<int>(whole(control, "threads")),
          static_cast<std::uint64_t>(whole(control, "seed")), [report](double share) {
            Rcpp::checkUserInterrupt();
            report(share);
          }};
}

}  // namespace areawise

#endif
