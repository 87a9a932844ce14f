#include "bind_convert.h"
#include "ensemble/joint_draws.h"
#include "ensemble/normal_ensemble.h"
#include "ensemble/range.h"
#include "ensemble/range_simulation.h"

using namespace areawise;
using Rcpp::Named;

namespace {

NormalSum as_sum(const Rcpp::List& posterior) {
  return {vector_view(posterior["mean"]), vector_view(posterior["sd"])};
}

Rcpp::NumericMatrix map_rows(
    SEXP draws, Index columns, const Rcpp::List& control,
    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise) {
  const Rcpp::NumericMatrix result = new_matrix(Rf_nrows(draws), columns);
  summarise_rows(matrix_view(draws), as_control(control), matrix_output(result), summarise);
  return result;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_correct_range(SEXP proportion, SEXP n, bool repaired) {
  const RangeEstimates fit = correct_range(vector_view(proportion), vector_view(n), repaired);
  return Rcpp::List::create(
      Named("within") = fit.components.within, Named("between") = fit.components.between,
      Named("pooled_mean") = fit.pooled_mean, Named("prior_mean") = fit.prior_mean,
      Named("factor") = fit.factor, Named("shrinkage") = r_vector(fit.shrinkage),
      Named("eb") = r_vector(fit.eb), Named("lahiri") = r_vector(fit.lahiri),
      Named("spjotvoll_thomsen") = r_vector(fit.spjotvoll_thomsen),
      Named("spjotvoll_thomsen_weight") = r_vector(fit.spjotvoll_thomsen_weight));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_simulate_ranges(const Rcpp::List& study, const Rcpp::List& control) {
  return r_matrix(
      simulate_ranges({vector_view(study["n"]), vector_view(study["icc"]), number(study, "mean"),
                       whole(study, "areas"), whole(study, "populations"), whole(study, "samples")},
                      as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_normal_pooled_quantiles(const Rcpp::List& posterior, SEXP probabilities,
                                                const Rcpp::List& control) {
  return r_vector(
      pooled_quantiles(as_sum(posterior), vector_view(probabilities), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_normal_expected_ranks(const Rcpp::List& posterior,
                                              const Rcpp::List& control) {
  return r_vector(as_sum(posterior).expected_ranks(as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_normal_rank_limits(const Rcpp::List& posterior, double z,
                                           SEXP shared_variance, const Rcpp::List& control) {
  return r_matrix(approximate_rank_limits(vector_view(posterior["mean"]),
                                          vector_view(posterior["sd"]), z,
                                          vector_view(shared_variance), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_normal_distribution(const Rcpp::List& posterior, SEXP weight, SEXP points,
                                            const Rcpp::List& control) {
  return r_matrix(distribution_moments(vector_view(posterior["mean"]), vector_view(posterior["sd"]),
                                       vector_view(weight), vector_view(points),
                                       as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_ranks(SEXP draws, const Rcpp::List& control) {
  return map_rows(draws, Rf_ncols(draws), control, ranks_of);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_rank_sums(SEXP draws, const Rcpp::List& control) {
  return r_vector(rank_sums(matrix_view(draws), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_cdf(SEXP draws, SEXP weight, SEXP points, const Rcpp::List& control) {
  const Rcpp::NumericMatrix shares = new_matrix(Rf_nrows(draws), Rf_xlength(points));
  shares_below(matrix_view(draws), vector_view(weight), vector_view(points), as_control(control),
               matrix_output(shares));
  return shares;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_order_statistics(SEXP values, SEXP positions, const Rcpp::List& control) {
  return r_vector(
      order_statistics(vector_view(values), vector_view(positions), as_control(control)));
}

// Columns: the variance, then the quantiles.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_spread(SEXP draws, SEXP probabilities, const Rcpp::List& control) {
  const VectorView p = vector_view(probabilities);
  const Index areas = Rf_ncols(draws);
  return map_rows(draws, p.size() + 1, control, [&](const Sorter& sorter, Eigen::Ref<Vector> row) {
    const VectorView values(sorter.sorted().data(), areas);
    row(0) = (values.array() - values.mean()).square().sum() / static_cast<double>(areas - 1);
    for (Index k = 0; k < p.size(); ++k) row(k + 1) = sorter.quantile(p(k));
  });
}
