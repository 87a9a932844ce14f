#include "bayes/mixture.h"
#include "bind_convert.h"
#include "ensemble/normal_draws.h"
#include "support/normal.h"
#include "support/sorter.h"

using namespace areawise;
using Rcpp::Named;

namespace {

Nodes as_nodes(const Rcpp::List& rule) {
  Nodes nodes{vector_view(rule["weight"]), vector_view(rule["variance"]), {}, {}};
  const MatrixView beta = matrix_view(rule["beta"]);
  const MatrixView covariance = matrix_view(rule["covariance"]);
  for (Index k = 0; k < nodes.weight.size(); ++k) {
    nodes.beta.emplace_back(beta.col(k));
    nodes.covariance.emplace_back(MatrixView(covariance.col(k).data(), beta.rows(), beta.rows()));
  }
  return nodes;
}

// A matrix with one row per area, whose cells `value` computes from the area's mixture.
Rcpp::NumericMatrix map_mixtures(const Rcpp::List& posterior, Index columns,
                                 const Rcpp::List& control,
                                 const std::function<Vector(const Mixture&, Index)>& value) {
  const Targets targets = as_targets(posterior["targets"]);
  const VectorView offset = vector_view(posterior["offset"]);
  const Rcpp::NumericMatrix result = new_matrix(targets.size(), columns);
  MatrixOutput output = matrix_output(result);
  for_each_mixture(targets, as_basis(posterior["basis"]), as_nodes(posterior["rule"]),
                   as_control(control), [&](Index i, Mixture& mixture) {
                     mixture.mean += offset(i);
                     output.row(i) = value(mixture, i);
                   });
  return result;
}

// Likewise from each area's sorted draws.
Rcpp::NumericMatrix map_sorted(SEXP draws, Index columns, const Rcpp::List& control,
                               const std::function<double(const Sorter&, Index, Index)>& value) {
  const MatrixView values = matrix_view(draws);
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

// Points come as one row for all the areas, or as a row for each.
Index points_row(const MatrixView& points, Index area) { return points.rows() == 1 ? 0 : area; }

}  // namespace

// Columns: mean, variance, shrinkage.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_mixture_moments(const Rcpp::List& posterior, const Rcpp::List& control) {
  const Scale scale = as_scale(posterior);
  return map_mixtures(posterior, 3, control, [&](const Mixture& mixture, Index) -> Vector {
    const Moments moments = mixture.moments(scale);
    return Eigen::Vector3d(moments.mean, moments.variance, mixture.shrinkage);
  });
}

// On the model's scale.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_mixture_quantiles(const Rcpp::List& posterior, SEXP probabilities,
                                          const Rcpp::List& control) {
  const Vector p = vector_view(probabilities);
  const Vector scores = p.unaryExpr(&normal_quantile);
  return map_mixtures(posterior, p.size(), control, [&](const Mixture& mixture, Index) -> Vector {
    return p.binaryExpr(scores, [&](double at, double z) { return mixture.quantile(at, z); });
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_mixture_cdf(const Rcpp::List& posterior, SEXP points,
                                    const Rcpp::List& control) {
  const MatrixView at = matrix_view(points);
  return map_mixtures(
      posterior, at.cols(), control, [&](const Mixture& mixture, Index i) -> Vector {
        return at.row(points_row(at, i)).unaryExpr([&](double x) { return mixture.cdf(x); });
      });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_column_quantiles(SEXP draws, SEXP probabilities,
                                         const Rcpp::List& control) {
  const VectorView p = vector_view(probabilities);
  return map_sorted(draws, p.size(), control,
                    [&](const Sorter& sorter, Index, Index k) { return sorter.quantile(p(k)); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_normal_draws(const Rcpp::List& posterior, int count,
                                     const Rcpp::List& control) {
  const VectorView mean = vector_view(posterior["mean"]);
  const Rcpp::NumericMatrix draws = new_matrix(count, mean.size());
  draw_normal_areas(mean, vector_view(posterior["sd"]), as_scale(posterior), as_control(control),
                    matrix_output(draws));
  return draws;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_estimated_draws(const Rcpp::List& posterior, SEXP model_variance,
                                        SEXP factors, const Rcpp::List& control) {
  const EstimatedAreas areas{vector_view(posterior["mean"]),
                             matrix_view(posterior["loadings"]),
                             vector_view(posterior["sampling_variance"]),
                             vector_view(posterior["residual"]),
                             vector_view(posterior["mean_weight"]),
                             vector_view(posterior["stretch"])};
  const Rcpp::NumericMatrix draws = new_matrix(Rf_xlength(model_variance), areas.mean.size());
  draw_estimated_areas(areas, vector_view(model_variance), matrix_view(factors),
                       as_scale(posterior), as_control(control), matrix_output(draws));
  return draws;
}

// The mean and variance on the user's scale of variables that are normal on the model's.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_normal_moments(SEXP mean, SEXP variance, const std::string& scale, double unit = 1) {
  const VectorView centres = vector_view(mean);
  const VectorView variances = vector_view(variance);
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
Rcpp::NumericMatrix cpp_column_cdf(SEXP draws, SEXP points, const Rcpp::List& control) {
  const MatrixView at = matrix_view(points);
  return map_sorted(draws, at.cols(), control, [&](const Sorter& sorter, Index i, Index k) {
    return sorter.cdf(at(points_row(at, i), k));
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_column_variances(SEXP draws) {
  const MatrixView values = matrix_view(draws);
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
  const MatrixView values = matrix_view(draws);
  const Rcpp::NumericMatrix slice = new_matrix(values.cols(), count);
  MatrixOutput output = matrix_output(slice);
  for (Index i = 0; i < values.cols(); ++i) output.row(i) = values.col(i).segment(first - 1, count);
  return slice;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bind_turned(const Rcpp::List& slices) {
  Index rows = 0;
  for (SEXP slice : slices) rows += Rf_ncols(slice);
  const Rcpp::NumericMatrix draws = new_matrix(rows, Rf_nrows(slices[0]));
  MatrixOutput output = matrix_output(draws);
  Index first = 0;
  for (SEXP slice : slices) {
    const MatrixView values = matrix_view(slice);
    for (Index i = 0; i < values.rows(); ++i)
      output.col(i).segment(first, values.cols()) = values.row(i);
    first += values.cols();
  }
  return draws;
}
