#include "bind_convert.h"
#include "eblup/bootstrap.h"
#include "eblup/jackknife.h"
#include "eblup/prediction.h"

using namespace areawise;
using Rcpp::Named;

namespace {

Parameters as_parameters(const Rcpp::List& parameters) {
  return {number(parameters, "model_variance"), number(parameters, "estimator_variance"),
          number(parameters, "estimator_bias"), vector_view(parameters["beta"]),
          matrix_view(parameters["covariance"])};
}

Estimator as_estimator(const Rcpp::List& settings) {
  const std::string method = text(settings, "method");
  return estimator_named(method, method == "fixed" ? number(settings, "fixed_variance") : 0);
}

// A replicate is stored as a column: its number, A, the variance of A, beta twice, and Q.
Rcpp::NumericMatrix r_replicates(const std::vector<BootstrapReplicate>& replicates, Index rank) {
  const Rcpp::NumericMatrix result =
      new_matrix(3 + rank * (rank + 2), static_cast<Index>(replicates.size()));
  Index column = 0;
  for (const auto& [number, estimated, beta] : replicates) {
    matrix_output(result).col(column++) << static_cast<double>(number), estimated.model_variance,
        estimated.estimator_variance, estimated.beta, beta,
        VectorView(estimated.covariance.data(), rank * rank);
  }
  return result;
}

std::vector<BootstrapReplicate> as_replicates(const MatrixView& stored, Index rank) {
  std::vector<BootstrapReplicate> replicates;
  for (Index r = 0; r < stored.cols(); ++r) {
    const auto column = stored.col(r);
    const MatrixView covariance(column.data() + 3 + 2 * rank, rank, rank);
    replicates.push_back({static_cast<Index>(column(0)),
                          {column(1), column(2), 0, column.segment(3, rank), covariance},
                          column.segment(3 + rank, rank)});
  }
  return replicates;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_eblup_fit(const Rcpp::List& sample, const Rcpp::List& basis,
                         const Rcpp::List& settings) {
  const Basis core_basis = as_basis(basis);
  const MomentTable table = tabulate(as_sample(sample), core_basis);
  const Parameters fit =
      estimate_parameters(evidence_of(table), as_estimator(settings), core_basis);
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
  const Parameters fit = as_parameters(parameters);
  const Rcpp::NumericVector correction = new_vector(fit.estimator_bias == 0 ? 0 : areas.size());
  predict(areas, as_basis(basis), fit,
          {vector_output(estimate), vector_output(mse), vector_output(weight),
           vector_output(correction)});
  return Rcpp::List::create(Named("estimate") = estimate, Named("mse") = mse,
                            Named("shrinkage") = weight, Named("correction") = correction);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_leave_each_out(const Rcpp::List& sample, const Rcpp::List& basis,
                              const Rcpp::List& settings, const Rcpp::List& parameters,
                              const Rcpp::List& control) {
  const JackknifeReplicates replicates =
      leave_each_out(as_sample(sample), as_basis(basis), as_estimator(settings),
                     as_parameters(parameters), as_control(control));
  return Rcpp::List::create(Named("changes") = r_matrix(replicates.changes),
                            Named("failed") = r_positions(replicates.failed));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_jackknife_mse(const Rcpp::List& targets, const Rcpp::List& basis,
                                      const Rcpp::List& parameters, SEXP changes,
                                      const Rcpp::List& control) {
  return r_matrix(jackknife_mse(as_targets(targets), as_basis(basis), as_parameters(parameters),
                                matrix_view(changes), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bootstrap_refits(const Rcpp::List& sample, SEXP streams,
                                         const Rcpp::List& basis, const Rcpp::List& settings,
                                         double model_variance, const Rcpp::List& control) {
  const Basis core_basis = as_basis(basis);
  return r_replicates(
      refit_replicates(as_sample(sample), vector_view(streams), core_basis, as_estimator(settings),
                       model_variance, whole(settings, "replicates"), as_control(control)),
      core_basis.rank());
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bootstrap_areas(const Rcpp::List& targets, SEXP streams,
                                        const Rcpp::List& basis, const Rcpp::List& parameters,
                                        SEXP replicates, double level, const Rcpp::List& control) {
  const Basis core_basis = as_basis(basis);
  return r_matrix(bootstrap_areas(
      as_targets(targets), vector_view(streams), core_basis, as_parameters(parameters),
      as_replicates(matrix_view(replicates), core_basis.rank()), level, as_control(control)));
}
