#include "bind_convert.h"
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

// These two are t(draws[rows, ]) and its reverse, which R does far more slowly.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_turned_rows(SEXP draws, int first, int count) {
  const MatrixView values = as_draws(draws);
  Argument(draws, "draws")
      .require(first > 0 && Index{first} - 1 + count <= values.rows(), "lacks those rows");
  const Rcpp::NumericMatrix slice = new_matrix(values.cols(), count);
  MatrixOutput output = matrix_output(slice);
  for (Index i = 0; i < values.cols(); ++i) output.row(i) = values.col(i).segment(first - 1, count);
  return slice;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bind_turned(SEXP slices) {
  const std::vector<Argument> parts = Argument(slices, "slices").elements(at_least(1));
  const Index areas = parts[0].matrix().rows();
  Index rows = 0;
  for (const Argument& slice : parts) rows += slice.matrix(areas).cols();
  const Rcpp::NumericMatrix draws = new_matrix(rows, areas);
  MatrixOutput output = matrix_output(draws);
  Index first = 0;
  for (const Argument& slice : parts) {
    const MatrixView values = slice.matrix();
    for (Index i = 0; i < values.rows(); ++i)
      output.col(i).segment(first, values.cols()) = values.row(i);
    first += values.cols();
  }
  return draws;
}
