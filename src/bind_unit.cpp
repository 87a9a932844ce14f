#include "bind_unit_input.h"
#include "support/product.h"
#include "unit/estimates.h"
#include "unit/means.h"

using namespace areawise;
using namespace areawise::unit;
using Rcpp::Named;

namespace {

// Serial work, on a thread that can be interrupted.
void run_one(SEXP control, const std::function<void()>& work) {
  run_tasks(1, as_control(control), [&](Task&) { work(); });
}

Matrix outer_square(const Matrix& root) { return multiply(root, root.transpose()); }

double as_power(SEXP power) { return Argument(power, "power").number(0, 0.5); }

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_unit_fit(SEXP records, SEXP restricted, SEXP control) {
  const UnitSample sample = as_unit_sample({records, "sample"});
  const bool reml = Argument(restricted, "restricted").flag();
  Ratios ratios{};
  run_one(control, [&] { ratios = best_ratios(sample, reml); });
  const Profile profile = UnitLikelihood(sample, ratios.cluster).at(ratios.area, reml);
  const Coefficients fit = coefficients_at(sample, ratios, profile);
  const Effects effects = effects_at(sample, ratios, fit.beta);
  const Index df = sample.records() - (reml ? sample.coefficients() : 0);
  const double variance = profile.squares / static_cast<double>(df);
  return Rcpp::List::create(
      Named("ratios") = Rcpp::NumericVector{ratios.area, ratios.cluster},
      Named("sigma") = std::sqrt(variance), Named("deviance") = profile.deviance,
      Named("beta") = r_vector(fit.beta),
      Named("covariance") = r_matrix(variance * outer_square(fit.root)),
      Named("effects") = r_array(effects.area), Named("residuals") = r_array(effects.residual),
      Named("leverage") = r_array(effects.leverage),
      Named("sizes") = r_array(sample.area_means(ratios.cluster, true).size));
}

// The posterior means of beta, and of the variances of areas, clusters and units; and draws.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_unit_posterior(SEXP records, SEXP power, SEXP count, SEXP control) {
  const UnitSample sample = as_unit_sample({records, "sample"});
  const double prior = as_power(power);
  const Index size = Argument(count, "draws").count(2);
  const std::uint64_t seed = as_control(control).seed;
  RatioLattice lattice;
  ParameterDraws draws;
  run_one(control, [&] {
    lattice = ratio_lattice(sample, prior);
    draws = draw_parameters(sample, lattice, size, seed);
  });
  const Index p = sample.coefficients();
  Vector beta = Vector::Zero(p);
  for (const RatioNode& node : lattice.nodes) beta += node.weight * node.coefficients.beta;
  Matrix covariance = Matrix::Zero(p, p);
  Vector variances = Vector::Zero(3);
  for (const RatioNode& node : lattice.nodes) {
    const double variance = node.squares / static_cast<double>(sample.records() - p - 2);
    covariance += node.weight * (variance * outer_square(node.coefficients.root) +
                                 outer_square(node.coefficients.beta - beta));
    variances += node.weight * variance * Eigen::Vector3d(node.ratios.area, node.ratios.cluster, 1);
  }
  return Rcpp::List::create(
      Named("beta") = r_vector(beta), Named("covariance") = r_matrix(covariance),
      Named("variances") = r_vector(variances),
      Named("steps") = Rcpp::NumericVector{lattice.step.area, lattice.step.cluster},
      Named("draws") = Rcpp::List::create(Named("area_ratio") = r_array(draws.area_ratio),
                                          Named("cluster_ratio") = r_array(draws.cluster_ratio),
                                          Named("sigma") = r_array(draws.sigma),
                                          Named("beta") = r_matrix(draws.beta)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_unit_means(SEXP fitted, SEXP census, SEXP control) {
  const Argument fit(fitted, "model");
  const UnitSample sample = as_unit_sample(fit["sample"]);
  const UnitModel model = as_unit_model(fit, sample);
  const std::vector<CensusArea> areas = as_census_areas({census, "census"}, sizes_of(sample));
  const double power = as_power(fit["power"].value());
  const MeanMoments best =
      best_linear_means(model, areas, as_ratios(fit["ratios"]), fit["restricted"].flag());
  MeanMoments posterior;
  run_one(control,
          [&] { posterior = posterior_means(model, areas, ratio_lattice(sample, power)); });
  const Rcpp::NumericMatrix draws = new_matrix(model.draws.size(), size_of(areas));
  draw_means(model, areas, as_control(control), matrix_output(draws));
  return Rcpp::List::create(Named("draws") = draws, Named("mean") = r_array(posterior.mean),
                            Named("variance") = r_array(posterior.variance),
                            Named("eblup") = r_array(best.mean),
                            Named("mse") = r_array(best.variance));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_unit_indicators(SEXP fitted, SEXP census, SEXP wanted, SEXP control) {
  const Argument fit(fitted, "model");
  const Argument request(wanted, "request");
  const UnitSample sample = as_unit_sample(fit["sample"]);
  const UnitModel model = as_unit_model(fit, sample);
  const ErrorModel errors = as_error_model(fit["errors"], model);
  const IndicatorSetting setting = as_setting(request, model, errors);
  request.require(!setting.indicators.empty());
  const std::vector<CensusArea> areas = as_census_areas({census, "census"}, sizes_of(sample));
  const Index columns = size_of(areas) * size_of(setting.indicators);
  const Rcpp::NumericMatrix draws = new_matrix(model.draws.size(), columns);
  const Rcpp::NumericVector mean = new_vector(columns);
  const Rcpp::NumericVector variance = new_vector(columns);
  draw_indicators(setting, areas, request["least_tabulated"].count(1, 100000), as_control(control),
                  {matrix_output(draws), vector_output(mean), vector_output(variance)});
  return Rcpp::List::create(Named("draws") = draws, Named("mean") = mean,
                            Named("variance") = variance);
}

// Calls `use(area, values, weights)` for each area. `values` has a column for each draw.
// [[Rcpp::export(rng = false)]]
void cpp_unit_simulate(SEXP fitted, SEXP census, SEXP wanted, const Rcpp::Function& use) {
  const Argument fit(fitted, "model");
  const Argument request(wanted, "request");
  const UnitSample sample = as_unit_sample(fit["sample"]);
  const UnitModel model = as_unit_model(fit, sample);
  const ErrorModel errors = as_error_model(fit["errors"], model);
  for_each_simulated_area(
      as_setting(request, model, errors), as_census_areas({census, "census"}, sizes_of(sample)),
      request["most_simulated"].count(2, 100000), [&](Index area, const SimulatedUnits& units) {
        use(static_cast<double>(area + 1), r_matrix(units.values.transpose()),
            r_array(units.weights));
      });
}
