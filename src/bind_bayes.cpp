#include <map>

#include "bayes/diagnostics.h"
#include "bayes/evidence.h"
#include "bayes/leave_out.h"
#include "bayes/sampler.h"
#include "bayes/variance_posterior.h"
#include "bind_convert.h"
#include "support/elementary.h"

using namespace areawise;
using Rcpp::Named;

namespace {

Model as_model(const Rcpp::List& model) {
  static const std::map<std::string, Sampling> samplings{
      {"identity", Sampling::kIdentity}, {"log_cv", Sampling::kLogKnownCv},
      {"log", Sampling::kLog},           {"logit", Sampling::kLogit},
      {"binomial", Sampling::kBinomial}, {"poisson", Sampling::kPoisson}};
  return {matrix_view(model["x"]),
          vector_view(model["offset"]),
          vector_view(model["y"]),
          vector_view(model["variance"]),
          vector_view(model["variance_df"]),
          vector_view(model["working_y"]),
          vector_view(model["working_variance"]),
          samplings.at(text(model, "sampling")),
          number(model, "effects_df"),
          number(model, "errors_df"),
          as_prior(model["prior"]),
          number(model, "largest_variance"),
          vector_view(model["beta_mean"]),
          matrix_view(model["beta_precision"])};
}

AreaDrawSettings as_draw_settings(const Rcpp::List& settings) {
  return {vector_view(settings["offset"]), vector_view(settings["stream"]), as_scale(settings),
          number(settings, "effects_df")};
}

ParameterDraws as_draws(const Rcpp::List& draws) {
  return {vector_view(draws["variance"]), matrix_view(draws["beta"])};
}

Rcpp::List r_draws(const ParameterDraws& draws) {
  return Rcpp::List::create(Named("variance") = r_vector(draws.variance),
                            Named("beta") = r_matrix(draws.beta));
}

template <typename Row>
Rcpp::NumericVector r_column(const std::vector<Row>& rows, double Row::*field) {
  Rcpp::NumericVector values(rows.size());
  std::transform(rows.begin(), rows.end(), values.begin(),
                 [&](const Row& row) { return std::isnan(row.*field) ? NA_REAL : row.*field; });
  return values;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_quadrature(const Rcpp::List& sample, const Rcpp::List& basis,
                          const Rcpp::List& prior, int moments) {
  const Basis core_basis = as_basis(basis);
  const MomentTable table = tabulate(as_sample(sample), core_basis);
  const QuadratureRule rule = VariancePosterior(table, as_prior(prior), moments).rule();
  const Index rank = core_basis.rank();
  Matrix beta(rank, rule.weight.size());
  Matrix covariance(rank * rank, rule.weight.size());
  for (Index k = 0; k < rule.weight.size(); ++k) {
    const Regression regression = regression_at(table, rule.variance(k));
    beta.col(k) = core_basis.start + regression.beta;
    covariance.col(k) = VectorView(regression.covariance.value.data(), rank * rank);
  }
  return Rcpp::List::create(Named("variance") = r_vector(rule.variance),
                            Named("weight") = r_vector(rule.weight), Named("beta") = r_matrix(beta),
                            Named("covariance") = r_matrix(covariance));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_variance_quantiles(const Rcpp::List& sample, const Rcpp::List& basis,
                                           const Rcpp::List& prior, SEXP probabilities) {
  const MomentTable table = tabulate(as_sample(sample), as_basis(basis));
  return r_vector(
      VariancePosterior(table, as_prior(prior), 0).quantiles(vector_view(probabilities)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_parameter_draws(const Rcpp::List& sample, const Rcpp::List& basis,
                               const Rcpp::List& prior, int count, const Rcpp::List& control) {
  const Basis core_basis = as_basis(basis);
  const MomentTable table = tabulate(as_sample(sample), core_basis);
  return r_draws(draw_parameters(table, core_basis, as_prior(prior), count, as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_area_draws(const Rcpp::List& targets, const Rcpp::List& basis,
                                   const Rcpp::List& parameters, const Rcpp::List& settings,
                                   const Rcpp::List& control) {
  const Targets areas = as_targets(targets);
  const ParameterDraws draws = as_draws(parameters);
  const Rcpp::NumericMatrix output = new_matrix(draws.variance.size(), areas.size());
  draw_areas(areas, as_basis(basis), draws, as_draw_settings(settings), as_control(control),
             matrix_output(output));
  return output;
}

// The draws of all areas share one matrix, so that it is never copied.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_sample_posterior(const Rcpp::List& model, const Rcpp::List& schedule,
                                const Rcpp::List& targets, const Rcpp::List& basis,
                                const Rcpp::List& settings, const Rcpp::List& control) {
  const Schedule plan{whole(schedule, "chains"),     whole(schedule, "warmup"),
                      whole(schedule, "iter"),       number(schedule, "model_variance"),
                      vector_view(schedule["beta"]), matrix_view(schedule["covariance"])};
  const Targets areas = as_targets(targets);
  std::vector<Index> columns;
  for (Index i = 0; i < areas.size(); ++i) {
    if (!std::isnan(areas.fitted.variance(i))) columns.push_back(i);
  }
  const Control core_control = as_control(control);
  const Rcpp::NumericMatrix draws = new_matrix(plan.chains * plan.iterations, areas.size());
  const SamplerResult result = sample_posterior(as_model(model), plan, as_scale(model["output"]),
                                                columns, core_control, matrix_output(draws));
  draw_areas(areas, as_basis(basis), result.parameters, as_draw_settings(settings),
             core_control.stage(1, 1), matrix_output(draws));
  const VectorView exact = vector_view(settings["exact"]);
  for (Index i = 0; i < exact.size(); ++i) {
    if (!std::isnan(exact(i))) matrix_output(draws).col(i).setConstant(exact(i));
  }
  return Rcpp::List::create(Named("areas") = draws,
                            Named("parameters") = r_draws(result.parameters),
                            Named("shrinkage") = r_vector(result.shrinkage),
                            Named("effect_scale") = r_vector(result.effect_scale),
                            Named("error_scale") = r_vector(result.error_scale));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_summarise_draws(SEXP draws, int chains, bool fit_tails, const Rcpp::List& control) {
  const std::vector<DrawSummary> summaries =
      summarise_draws(matrix_view(draws), chains, fit_tails, as_control(control));
  const auto column = [&](double DrawSummary::*field) { return r_column(summaries, field); };
  return Rcpp::List::create(Named("mean") = column(&DrawSummary::mean),
                            Named("variance") = column(&DrawSummary::variance),
                            Named("rhat") = column(&DrawSummary::rhat),
                            Named("ess_bulk") = column(&DrawSummary::ess_bulk),
                            Named("ess_tail") = column(&DrawSummary::ess_tail),
                            Named("mcse_mean") = column(&DrawSummary::mcse_mean),
                            Named("pareto_k") = column(&DrawSummary::pareto_k),
                            Named("largest_share") = column(&DrawSummary::largest_share),
                            Named("stuck_share") = column(&DrawSummary::stuck_share));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_integrate_effects(const Rcpp::List& model, const Rcpp::List& parts,
                                          const Rcpp::List& parameters, const Rcpp::List& control) {
  const Model core_model = as_model(model);
  const ParameterDraws draws = as_draws(parameters);
  const Rcpp::NumericMatrix result = new_matrix(draws.variance.size(), core_model.areas());
  integrate_effects(core_model, {matrix_view(parts["precision"]), matrix_view(parts["constant"])},
                    draws, as_control(control), matrix_output(result));
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_cross_validate(SEXP log_likelihood, SEXP efficiency, int chains,
                              const Rcpp::List& control) {
  const std::vector<LeftOut> areas = cross_validate(
      matrix_view(log_likelihood), vector_view(efficiency), chains, as_control(control));
  return Rcpp::List::create(Named("elpd") = r_column(areas, &LeftOut::log_density),
                            Named("mcse") = r_column(areas, &LeftOut::monte_carlo_error),
                            Named("lpd") = r_column(areas, &LeftOut::log_density_within),
                            Named("pareto_k") = r_column(areas, &LeftOut::pareto_k),
                            Named("n_eff") = r_column(areas, &LeftOut::sample_size),
                            Named("r_eff") = r_column(areas, &LeftOut::efficiency));
}

// The samplers' exp or log, for the tests.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_elementary(SEXP values, bool logarithm, bool portable) {
  Rcpp::NumericVector result = r_vector(vector_view(values));
  const auto function = logarithm ? log_in_place : exp_in_place;
  function(result.begin(), result.size(), portable ? Width::kPortable : Width::kWidest);
  return result;
}
