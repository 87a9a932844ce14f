#include "bind_convert.h"
#include "regression/likelihood.h"

using namespace areawise;
using Rcpp::Named;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_orthogonalise(SEXP sample, bool intercept) {
  const Sample data = as_sample(sample);
  Argument(sample)["x"].require(!intercept || data.x.cols() > 0, "has no intercept");
  const Orthogonalised result = orthogonalise(data, intercept);
  return Rcpp::List::create(Named("centre") = r_vector(result.basis.centre),
                            Named("rotation") = r_matrix(result.basis.rotation),
                            Named("start") = r_vector(result.basis.start),
                            Named("typical_variance") = result.basis.typical_variance,
                            Named("weight_cap") = result.basis.weight_cap(),
                            Named("variance_floor") = result.basis.variance_floor(),
                            Named("aliased") = r_positions(result.aliased),
                            Named("null_space") = r_matrix(result.null_space));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_regression_at(SEXP sample, SEXP basis, double model_variance) {
  const Sample data = as_sample(sample);
  const Basis core_basis = as_basis(basis, data.x);
  const Regression regression = regression_at(tabulate(data, core_basis), model_variance);
  return Rcpp::List::create(Named("model_variance") = model_variance,
                            Named("beta") = r_vector(core_basis.start + regression.beta),
                            Named("covariance") = r_matrix(regression.covariance.value));
}
