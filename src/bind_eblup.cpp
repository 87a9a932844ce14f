#include "bind_convert.h"
#include "eblup/bootstrap.h"
#include "eblup/jackknife.h"
#include "eblup/prediction.h"

using namespace areawise;
using Rcpp::Named;

namespace {

Parameters as_parameters(const Argument& parameters, const Basis& basis) {
  return {parameters["model_variance"].number(), parameters["estimator_variance"].number(),
          parameters["estimator_bias"].number(), parameters["beta"].vector(basis.rank()),
          parameters["covariance"].matrix(basis.rank(), basis.rank())};
}

Estimator as_estimator(const Argument& settings) {
  const std::string method = settings["method"].text();
  return estimator_named(method, method == "fixed" ? settings["fixed_variance"].number() : 0);
}

VectorView as_streams(SEXP streams, Index areas) {
  return Argument(streams, "streams").vector(areas, 0, kLastStream);
}

// A replicate is stored as a column: its number, A, the variance of A, beta twice, and Q.
Index replicate_length(Index rank) { return 3 + rank * (rank + 2); }

Rcpp::NumericMatrix r_replicates(const std::vector<BootstrapReplicate>& replicates, Index rank) {
  const Rcpp::NumericMatrix result =
      new_matrix(replicate_length(rank), static_cast<Index>(replicates.size()));
  Index column = 0;
  for (const auto& [number, estimated, beta] : replicates) {
    matrix_output(result).col(column++) << static_cast<double>(number), estimated.model_variance,
        estimated.estimator_variance, estimated.beta, beta,
        VectorView(estimated.covariance.data(), rank * rank);
  }
  return result;
}

std::vector<BootstrapReplicate> as_replicates(const Argument& fits, Index rank) {
  const MatrixView stored = fits.matrix(replicate_length(rank), at_least(1));
  fits.require((stored.row(0).array().abs() <= kLastStream).all());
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
Rcpp::List cpp_eblup_fit(SEXP sample, SEXP basis, SEXP settings) {
  const Sample data = as_sample(sample);
  const Basis core_basis = as_basis(basis, data.x);
  const MomentTable table = tabulate(data, core_basis);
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
Rcpp::List cpp_eblup_predict(SEXP targets, SEXP basis, SEXP parameters) {
  const Targets areas = as_targets(targets);
  const Rcpp::NumericVector estimate = new_vector(areas.size());
  const Rcpp::NumericVector mse = new_vector(areas.size());
  const Rcpp::NumericVector weight = new_vector(areas.size());
  const Basis core_basis = as_basis(basis, areas.x);
  const Parameters fit = as_parameters(parameters, core_basis);
  const Rcpp::NumericVector correction = new_vector(fit.estimator_bias == 0 ? 0 : areas.size());
  predict(areas, core_basis, fit,
          {vector_output(estimate), vector_output(mse), vector_output(weight),
           vector_output(correction)});
  return Rcpp::List::create(Named("estimate") = estimate, Named("mse") = mse,
                            Named("shrinkage") = weight, Named("correction") = correction);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_leave_each_out(SEXP sample, SEXP basis, SEXP settings, SEXP parameters,
                              SEXP control) {
  const Sample data = as_sample(sample, at_least(2));
  const Basis core_basis = as_basis(basis, data.x);
  const JackknifeReplicates replicates =
      leave_each_out(data, core_basis, as_estimator(settings),
                     as_parameters(parameters, core_basis), as_control(control));
  return Rcpp::List::create(Named("changes") = r_matrix(replicates.changes),
                            Named("failed") = r_positions(replicates.failed));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_jackknife_mse(SEXP targets, SEXP basis, SEXP parameters, SEXP changes,
                                      SEXP control) {
  const Targets areas = as_targets(targets);
  const Basis core_basis = as_basis(basis, areas.x);
  return r_matrix(
      jackknife_mse(areas, core_basis, as_parameters(parameters, core_basis),
                    Argument(changes, "changes").matrix(at_least(1), core_basis.rank() + 1),
                    as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bootstrap_refits(SEXP sample, SEXP streams, SEXP basis, SEXP settings,
                                         double model_variance, SEXP control) {
  const Sample data = as_sample(sample);
  const Basis core_basis = as_basis(basis, data.x);
  return r_replicates(
      refit_replicates(data, as_streams(streams, data.y.size()), core_basis, as_estimator(settings),
                       model_variance, Argument(settings)["replicates"].count(1),
                       as_control(control)),
      core_basis.rank());
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bootstrap_areas(SEXP targets, SEXP streams, SEXP basis, SEXP parameters,
                                        SEXP replicates, SEXP level, SEXP control) {
  const Targets areas = as_targets(targets);
  const Basis core_basis = as_basis(basis, areas.x);
  return r_matrix(bootstrap_areas(areas, as_streams(streams, areas.size()), core_basis,
                                  as_parameters(parameters, core_basis),
                                  as_replicates({replicates, "replicates"}, core_basis.rank()),
                                  Argument(level, "level").number(0, 1), as_control(control)));
}
