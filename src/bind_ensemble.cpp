#include "bind_convert.h"
#include "ensemble/joint_draws.h"
#include "ensemble/normal_ensemble.h"
#include "ensemble/range.h"
#include "ensemble/range_simulation.h"

using namespace areawise;
using Rcpp::Named;

namespace {

struct NormalAreas {
  VectorView mean, sd;

  explicit NormalAreas(const Argument& posterior)
      : mean(posterior["mean"].vector(at_least(1))), sd(posterior["sd"].vector(mean.size())) {}
};

NormalSum as_sum(const Argument& posterior) {
  const NormalAreas areas(posterior);
  return {areas.mean, areas.sd};
}

MatrixView as_draws(SEXP draws) { return Argument(draws, "draws").matrix(kAny, at_least(1)); }

RangeStudy as_study(const Argument& study) {
  const VectorView n = study["n"].vector(kAny, 1, 0x1p52);
  const double mean = study["mean"].number();
  study["mean"].require(0 < mean && mean < 1);
  return {n,
          study["icc"].vector(n.size(), 0, 1),
          mean,
          study["areas"].count(1),
          study["populations"].count(1),
          study["samples"].count(1, Index{1} << 52)};
}

Rcpp::NumericMatrix map_rows(
    const MatrixView& draws, Index columns, const Argument& control,
    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise) {
  const Rcpp::NumericMatrix result = new_matrix(draws.rows(), columns);
  summarise_rows(draws, as_control(control), matrix_output(result), summarise);
  return result;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_correct_range(SEXP proportion, SEXP n, bool repaired) {
  const VectorView sizes = Argument(n, "n").vector(at_least(1));
  const RangeEstimates fit =
      correct_range(Argument(proportion, "proportion").vector(sizes.size()), sizes, repaired);
  return Rcpp::List::create(
      Named("within") = fit.components.within, Named("between") = fit.components.between,
      Named("pooled_mean") = fit.pooled_mean, Named("prior_mean") = fit.prior_mean,
      Named("factor") = fit.factor, Named("shrinkage") = r_vector(fit.shrinkage),
      Named("eb") = r_vector(fit.eb), Named("lahiri") = r_vector(fit.lahiri),
      Named("spjotvoll_thomsen") = r_vector(fit.spjotvoll_thomsen),
      Named("spjotvoll_thomsen_weight") = r_vector(fit.spjotvoll_thomsen_weight));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_simulate_ranges(SEXP study, SEXP control) {
  return r_matrix(simulate_ranges(as_study(study), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_normal_pooled_quantiles(SEXP posterior, SEXP probabilities, SEXP control) {
  return r_vector(pooled_quantiles(as_sum(posterior),
                                   Argument(probabilities, "probabilities").probabilities(),
                                   as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_normal_expected_ranks(SEXP posterior, SEXP control) {
  return r_vector(as_sum(posterior).expected_ranks(as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_normal_distribution(SEXP posterior, SEXP weight, SEXP points,
                                            SEXP control) {
  const NormalAreas areas(posterior);
  return r_matrix(distribution_moments(areas.mean, areas.sd,
                                       Argument(weight, "weight").vector(areas.mean.size()),
                                       Argument(points, "points").vector(), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_ranks(SEXP draws, SEXP control) {
  const MatrixView values = as_draws(draws);
  return map_rows(values, values.cols(), control, ranks_of);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_rank_sums(SEXP draws, SEXP control) {
  return r_vector(rank_sums(as_draws(draws), as_control(control)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_cdf(SEXP draws, SEXP weight, SEXP points, SEXP control) {
  const MatrixView values = as_draws(draws);
  const VectorView at = Argument(points, "points").vector(at_least(1));
  const Rcpp::NumericMatrix shares = new_matrix(values.rows(), at.size());
  shares_below(values, Argument(weight, "weight").vector(values.cols()), at, as_control(control),
               matrix_output(shares));
  return shares;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_order_statistics(SEXP values, SEXP positions, SEXP control) {
  const VectorView all = Argument(values, "draws").vector(at_least(1));
  const VectorView places =
      Argument(positions, "positions").vector(kAny, 0, static_cast<double>(all.size() - 1));
  return r_vector(order_statistics(all, places, as_control(control)));
}

// Columns: the variance, then the quantiles.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_spread(SEXP draws, SEXP probabilities, SEXP control) {
  const VectorView p = Argument(probabilities, "probabilities").probabilities();
  const MatrixView all = as_draws(draws);
  const Index areas = all.cols();
  return map_rows(all, p.size() + 1, control, [&](const Sorter& sorter, Eigen::Ref<Vector> row) {
    const VectorView values(sorter.sorted().data(), areas);
    row(0) = (values.array() - values.mean()).square().sum() / static_cast<double>(areas - 1);
    for (Index k = 0; k < p.size(); ++k) row(k + 1) = sorter.quantile(p(k));
  });
}
