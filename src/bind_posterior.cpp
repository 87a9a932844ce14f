#include "bind_convert.h"
#include "support/product.h"
#include "support/random.h"
#include "support/sorter.h"

using namespace areawise;
using Rcpp::Named;

namespace {

MatrixView as_draws(SEXP draws) { return Argument(draws, "draws").matrix(at_least(1)); }

// A matrix with one row per area, whose cells `value` computes from the area's sorted draws.
Rcpp::NumericMatrix map_sorted(SEXP draws, Index columns, const Argument& control,
                               const std::function<double(const Sorter&, Index, Index)>& value) {
  const MatrixView values = as_draws(draws);
  const Rcpp::NumericMatrix result = new_matrix(values.cols(), columns);
  MatrixOutput output = matrix_output(result);
  run_blocks(values.cols(), columns_per_task(values.rows()), as_control(control),
             [&](Index first, Index count) {
               Sorter sorter;
               for (Index j = first; j < first + count; ++j) {
                 sorter.sort(values.col(j).data(), values.rows());
                 for (Index k = 0; k < columns; ++k) output(j, k) = value(sorter, j, k);
               }
             });
  return result;
}

Index points_row(const MatrixView& points, Index area) { return points.rows() == 1 ? 0 : area; }

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_column_quantiles(SEXP draws, SEXP probabilities, SEXP control) {
  const VectorView p = Argument(probabilities, "probabilities").probabilities();
  return map_sorted(draws, p.size(), control,
                    [&](const Sorter& sorter, Index, Index k) { return sorter.quantile(p(k)); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_standard_draws(int count, int columns, SEXP control) {
  const std::uint64_t seed = as_control(control).seed;
  const Rcpp::NumericMatrix draws = new_matrix(count, columns);
  MatrixOutput output = matrix_output(draws);
  for (Index j = 0; j < columns; ++j) {
    Random random(seed, Stream::kArea, j);
    for (Index s = 0; s < count; ++s) output(s, j) = random.normal();
  }
  return draws;
}

// The mean and variance on the user's scale of variables that are normal on the model's.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_normal_moments(SEXP mean, SEXP variance, const std::string& scale, double unit = 1) {
  const VectorView centres = Argument(mean, "mean").vector();
  const VectorView variances = Argument(variance, "variance").vector(centres.size());
  const Scale core_scale = scale_named(scale, unit);
  Rcpp::NumericVector means = new_vector(centres.size());
  Rcpp::NumericVector spreads = new_vector(centres.size());
  for (Index i = 0; i < centres.size(); ++i) {
    const Moments moments = std::isnan(centres(i) + variances(i))
                                ? Moments{NA_REAL, NA_REAL}
                                : core_scale.moments({centres(i), variances(i)});
    means[i] = moments.mean;
    spreads[i] = moments.variance;
  }
  return Rcpp::List::create(Named("mean") = means, Named("variance") = spreads);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_column_cdf(SEXP draws, SEXP points, SEXP control) {
  const MatrixView at = Argument(points, "points").points(as_draws(draws).cols());
  return map_sorted(draws, at.cols(), control, [&](const Sorter& sorter, Index i, Index k) {
    return sorter.cdf(at(points_row(at, i), k));
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_column_variances(SEXP draws) {
  const MatrixView values = as_draws(draws);
  Vector squares(values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    // Measured from one draw, a constant has no variance at all.
    const Array gaps = values.col(j).array() - values(0, j);
    squares[j] = (gaps - gaps.mean()).square().sum();
  }
  return r_vector(squares / static_cast<double>(values.rows() - 1));
}

// Weighted sums of the columns.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_sum_draws(SEXP draws, SEXP sums, int count) {
  const MatrixView values = as_draws(draws);
  const Argument parts(sums);
  const VectorView weight = parts["weight"].vector();
  const std::vector<int> rows = parts["rows"].indices(weight.size(), values.cols());
  const std::vector<int> group = parts["group"].indices(weight.size(), count);
  const Rcpp::NumericMatrix result = new_matrix(values.rows(), count);
  MatrixOutput output = matrix_output(result);
  output.setZero();
  for (std::size_t k = 0; k < rows.size(); ++k) {
    output.col(group[k]) += weight[static_cast<Index>(k)] * values.col(rows[k]);
  }
  return result;
}

// Each area's draws become intercept + ratio draws + part gaps[, group] + factors loadings', cut at
// the `range`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_move_draws(SEXP draws, SEXP move, SEXP control) {
  const MatrixView values = as_draws(draws);
  const Argument parts(move);
  const auto by_area = [&](const char* name) { return parts[name].vector(values.cols()); };
  const VectorView intercept = by_area("intercept");
  const VectorView ratio = by_area("ratio");
  const VectorView part = by_area("part");
  const VectorView range = parts["range"].vector(2);
  const MatrixView gaps = parts["gaps"].matrix(values.rows());
  const std::vector<int> group = parts["group"].indices(values.cols(), gaps.cols());
  const MatrixView factors = parts["factors"].matrix(values.rows());
  const MatrixView loadings = parts["loadings"].matrix(values.cols(), factors.cols());
  const Rcpp::NumericMatrix result = new_matrix(values.rows(), values.cols());
  MatrixOutput output = matrix_output(result);
  run_blocks(values.cols(), columns_per_task(values.rows()), as_control(control),
             [&](Index first, Index count) {
               const Matrix shared =
                   multiply(factors, loadings.middleRows(first, count).transpose());
               for (Index i = first; i < first + count; ++i) {
                 const auto moved = ratio[i] * values.col(i) + shared.col(i - first) +
                                    part[i] * gaps.col(group[static_cast<std::size_t>(i)]);
                 output.col(i) = (intercept[i] + moved.array()).max(range[0]).min(range[1]);
               }
             });
  return result;
}
