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

Model as_model(const Argument& model) {
  const MatrixView x = model["x"].matrix(at_least(1));
  const auto by_area = [&](const char* name) { return model[name].vector(x.rows()); };
  return {x,
          by_area("offset"),
          by_area("y"),
          by_area("variance"),
          model["variance_df"].vector(x.rows(), 0, kInfinity),
          by_area("working_y"),
          by_area("working_variance"),
          sampling_named(model["sampling"].text()),
          model["effects_df"].number(2, kInfinity),
          model["errors_df"].number(2, kInfinity),
          as_prior(model["prior"]),
          model["largest_variance"].number(),
          model["beta_mean"].vector(x.cols()),
          model["beta_precision"].matrix(x.cols(), x.cols())};
}

AreaDrawSettings as_draw_settings(const Argument& settings, Index areas) {
  const VectorView stream = settings["stream"].vector(areas);
  settings["stream"].require(!(stream.array().abs() > kLastStream).any());
  return {settings["offset"].vector(areas), stream, settings["stretch"].vector(areas),
          as_scale(settings), settings["effects_df"].number(2, kInfinity)};
}

ParameterDraws as_draws(const Argument& draws, Index rank) {
  const VectorView variance = draws["variance"].vector(at_least(1));
  return {variance, draws["beta"].matrix(variance.size(), rank)};
}

Schedule as_schedule(const Argument& schedule, Index rank) {
  return {schedule["chains"].count(1),   schedule["warmup"].count(0, Index{1} << 50),
          schedule["iter"].count(1),     schedule["model_variance"].number(),
          schedule["beta"].vector(rank), schedule["covariance"].matrix(rank, rank)};
}

// A matrix in which every chain has at least `least` rows.
MatrixView as_chains(SEXP draws, Index chains, Index least) {
  if (chains < 1) throw std::invalid_argument("chains is not positive");
  return Argument(draws, "draws").matrix(at_least(least * chains));
}

Rcpp::List r_draws(const ParameterDraws& draws) {
  return Rcpp::List::create(Named("variance") = r_vector(draws.variance),
                            Named("beta") = r_matrix(draws.beta));
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_quadrature(SEXP sample, SEXP basis, SEXP prior, int moments) {
  const Sample data = as_sample(sample);
  const Basis core_basis = as_basis(basis, data.x);
  const MomentTable table = tabulate(data, core_basis);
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
Rcpp::NumericVector cpp_variance_quantiles(SEXP sample, SEXP basis, SEXP prior,
                                           SEXP probabilities) {
  const Sample data = as_sample(sample);
  const MomentTable table = tabulate(data, as_basis(basis, data.x));
  return r_vector(VariancePosterior(table, as_prior(prior), 0)
                      .quantiles(Argument(probabilities, "probabilities").probabilities()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_parameter_draws(SEXP sample, SEXP basis, SEXP prior, int count, SEXP control) {
  const Sample data = as_sample(sample);
  const Basis core_basis = as_basis(basis, data.x);
  const MomentTable table = tabulate(data, core_basis);
  if (count < 0) throw std::invalid_argument("count is negative");
  return r_draws(draw_parameters(table, core_basis, as_prior(prior), count, as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_area_draws(SEXP targets, SEXP basis, SEXP parameters, SEXP settings,
                                   SEXP control) {
  const Targets areas = as_targets(targets);
  const Basis core_basis = as_basis(basis, areas.x);
  const ParameterDraws draws = as_draws(parameters, core_basis.rank());
  const Rcpp::NumericMatrix output = new_matrix(draws.variance.size(), areas.size());
  draw_areas(areas, core_basis, draws, as_draw_settings(settings, areas.size()),
             as_control(control), matrix_output(output));
  return output;
}

// The draws of all areas share one matrix, so that it is never copied.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_sample_posterior(SEXP model, SEXP schedule, SEXP targets, SEXP basis, SEXP settings,
                                SEXP control) {
  const Model core_model = as_model(model);
  const Schedule plan = as_schedule(schedule, core_model.x.cols());
  const Targets areas = as_targets(targets);
  const Basis core_basis = as_basis(basis, areas.x);
  const AreaDrawSettings unsampled = as_draw_settings(settings, areas.size());
  const VectorView exact = Argument(settings)["exact"].vector(areas.size());
  std::vector<Index> columns;
  for (Index i = 0; i < areas.size(); ++i) {
    if (!std::isnan(areas.fitted.variance(i))) columns.push_back(i);
  }
  Argument(model, "model")
      .require(core_model.areas() == size_of(columns) && core_model.x.cols() == core_basis.rank(),
               "does not match the areas");
  const Control core_control = as_control(control);
  const Rcpp::NumericMatrix draws = new_matrix(plan.chains * plan.iterations, areas.size());
  const SamplerResult result =
      sample_posterior(core_model, plan, as_scale(Argument(model)["output"]), columns, core_control,
                       matrix_output(draws));
  draw_areas(areas, core_basis, result.parameters, unsampled, core_control.stage(1, 1),
             matrix_output(draws));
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
Rcpp::List cpp_summarise_draws(SEXP draws, int chains, bool fit_tails, SEXP control) {
  const std::vector<DrawSummary> summaries =
      summarise_draws(as_chains(draws, chains, 2), chains, fit_tails, as_control(control));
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
Rcpp::NumericMatrix cpp_integrate_effects(SEXP model, SEXP parts, SEXP parameters, SEXP control) {
  const Model core_model = as_model(model);
  const ParameterDraws draws = as_draws(parameters, core_model.x.cols());
  const MatrixView precision = Argument(parts)["precision"].matrix(core_model.areas(), at_least(1));
  const ErrorParts errors{precision,
                          Argument(parts)["constant"].matrix(precision.rows(), precision.cols())};
  const Rcpp::NumericMatrix result = new_matrix(draws.variance.size(), core_model.areas());
  integrate_effects(core_model, errors, draws, as_control(control), matrix_output(result));
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_cross_validate(SEXP log_likelihood, SEXP efficiency, int chains, SEXP control) {
  const MatrixView values = as_chains(log_likelihood, chains, 1);
  const std::vector<LeftOut> areas = cross_validate(
      values, Argument(efficiency, "r_eff").vector(values.cols()), chains, as_control(control));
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
  Rcpp::NumericVector result = r_vector(Argument(values).vector());
  const auto function = logarithm ? log_in_place : exp_in_place;
  function(result.begin(), result.size(), portable ? Width::kPortable : Width::kWidest);
  return result;
}
