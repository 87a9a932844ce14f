#include "bind_convert.h"
#include "eblup/prediction.h"

using namespace areawise;
using Rcpp::Named;

namespace {

Parameters as_parameters(const Rcpp::List& parameters) {
  return {number(parameters, "model_variance"), number(parameters, "estimator_variance"),
          number(parameters, "estimator_bias"), vector_view(parameters["beta"]),
          matrix_view(parameters["covariance"])};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_orthogonalise(const Rcpp::List& sample, bool intercept) {
  const Orthogonalised result = orthogonalise(as_sample(sample), intercept);
  return Rcpp::List::create(Named("centre") = r_vector(result.basis.centre),
                            Named("rotation") = r_matrix(result.basis.rotation),
                            Named("start") = r_vector(result.basis.start),
                            Named("variance_floor") = result.basis.variance_floor,
                            Named("aliased") = r_positions(result.aliased),
                            Named("null_space") = r_matrix(result.null_space));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_eblup_fit(const Rcpp::List& sample, const Rcpp::List& basis,
                         const std::string& method, double fixed_variance) {
  const Basis core_basis = as_basis(basis);
  const MomentTable table = tabulate(as_sample(sample), core_basis);
  const Parameters fit =
      estimate_parameters(evidence_of(table), estimator_named(method, fixed_variance), core_basis);
  const Totals totals = totals_at(table, fit.model_variance);
  const Regression regression(totals.first);
  return Rcpp::List::create(
      Named("model_variance") = fit.model_variance,
      Named("estimator_variance") = fit.estimator_variance,
      Named("estimator_bias") = fit.estimator_bias, Named("beta") = r_vector(fit.beta),
      Named("covariance") = r_matrix(fit.covariance),
      Named("deviance") = totals.log_variance + regression.residual_sum(totals.first));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_eblup_predict(const Rcpp::List& targets, const Rcpp::List& basis,
                             const Rcpp::List& parameters) {
  const Targets areas = as_targets(targets);
  const Rcpp::NumericVector estimate = new_vector(areas.size());
  const Rcpp::NumericVector mse = new_vector(areas.size());
  const Rcpp::NumericVector weight = new_vector(areas.size());
  const std::vector<Index> uncorrected =
      predict(areas, as_basis(basis), as_parameters(parameters),
              {vector_output(estimate), vector_output(mse), vector_output(weight)});
  return Rcpp::List::create(Named("estimate") = estimate, Named("mse") = mse,
                            Named("shrinkage") = weight,
                            Named("uncorrected") = r_positions(uncorrected));
}
