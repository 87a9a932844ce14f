#include "bind_unit_input.h"
#include "unit/shares.h"

using namespace areawise;
using namespace areawise::unit;
using Rcpp::Named;

namespace {

// From 0 up to `total`, with something between each and the next.
std::vector<int> as_starts(const Argument& argument, Index total) {
  std::vector<int> starts = argument.integers(at_least(2), 0, total);
  argument.require(starts.front() == 0 && starts.back() == total &&
                   std::adjacent_find(starts.begin(), starts.end(), std::greater_equal<>()) ==
                       starts.end());
  return starts;
}

std::vector<std::vector<int>> as_levels(const Argument& effects, Index rows, Index coefficients) {
  std::vector<std::vector<int>> levels;
  for (const Argument& effect : effects.elements(kAny)) {
    levels.push_back(effect.indices(rows, coefficients));
  }
  return levels;
}

BinarySample as_binary_sample(const Argument& sample, Index coefficients) {
  const MatrixView x = sample["x"].matrix(at_least(1), {1, coefficients});
  sample.require(x.allFinite());
  const VectorView weights = sample["cluster_weights"].vector(at_least(1), 0, kHuge);
  std::vector<int> clusters = as_starts(sample["cluster_starts"], x.rows());
  sample.require(size_of(clusters) == weights.size() + 1);
  return {x,
          as_levels(sample["levels"], x.rows(), coefficients),
          sample["offset"].vector(x.rows(), -kHuge, kHuge),
          sample["successes"].vector(x.rows(), 0, kHuge),
          sample["trials"].vector(x.rows(), 0, kHuge),
          std::move(clusters),
          as_starts(sample["area_starts"], weights.size()),
          weights,
          sample["has_clusters"].flag()};
}

// With a column for each set.
struct BinaryParameters {
  MatrixView coefficients, sds;

  explicit BinaryParameters(const Argument& sets)
      : coefficients(sets["coefficients"].matrix(at_least(1), at_least(1))),
        sds(sets["sds"].matrix(2, coefficients.cols())) {
    sets.require(coefficients.allFinite() && (sds.array() >= 0 && sds.array() < 1e6).all());
  }
};

}  // namespace

// The log-likelihood at each set of parameters.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_binary_likelihoods(SEXP rows, SEXP parameters, SEXP control) {
  const BinaryParameters sets({parameters, "parameters"});
  const BinarySample sample = as_binary_sample({rows, "sample"}, sets.coefficients.rows());
  Array values = Array::Zero(sets.sds.cols());
  const Index block = columns_per_task(10 * sample.x.rows());
  run_blocks(values.size(), block, as_control(control), [&](Index first, Index count) {
    AreaLikelihood likelihood(sample);
    for (Index s = first; s < first + count; ++s) {
      for (Index d = 0; d < sample.areas(); ++d) {
        const EffectSds sds{sets.sds(0, s), sets.sds(1, s)};
        values(s) += likelihood.integrate_area(d, sets.coefficients.col(s), sds).curve.value;
      }
    }
  });
  return r_array(values);
}

// The same at one set, with what Newton's method needs.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_binary_slopes(SEXP rows, SEXP parameters, SEXP control) {
  const BinaryParameters sets({parameters, "parameters"});
  const BinarySample sample = as_binary_sample({rows, "sample"}, sets.coefficients.rows());
  const Array zeros = Array::Zero(sample.x.rows());
  BinarySlopes slopes{zeros, zeros, Array::Zero(sample.cluster_weights.size()),
                      Array::Zero(sample.areas())};
  Array values(sample.areas());
  run_blocks(sample.areas(), sample.areas() / 8 + 1, as_control(control),
             [&](Index first, Index count) {
               AreaLikelihood likelihood(sample);
               for (Index d = first; d < first + count; ++d) {
                 const Integral area = likelihood.integrate_area(d, sets.coefficients.col(0),
                                                                 {sets.sds(0, 0), sets.sds(1, 0)});
                 values(d) = area.curve.value;
                 likelihood.add_slopes(area, slopes);
               }
             });
  return Rcpp::List::create(
      Named("value") = values.sum(), Named("residuals") = r_array(slopes.residuals),
      Named("information") = r_array(slopes.information),
      Named("clusters") = r_array(slopes.clusters), Named("areas") = r_array(slopes.areas));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_binary_shares(SEXP fitted, SEXP census, SEXP control) {
  const Argument fit(fitted, "model");
  const Argument found(census, "census");
  const BinaryParameters sets(fit["parameters"]);
  const Index count = sets.sds.cols();
  fit.require(count > 1);
  const BinarySample sample = as_binary_sample(fit["sample"], sets.coefficients.rows());
  const BinaryModel model{sample,
                          fit["sample"]["records"].vector(sample.x.rows(), 0, kHuge),
                          fit["sample"]["positives"].vector(sample.x.rows(), 0, kHuge),
                          fit["selection"].vector(sample.areas(), -2, 2),
                          fit["beta"].vector(sample.x.cols(), -kHuge, kHuge),
                          fit["origin"].number(-kHuge, kHuge),
                          sets.coefficients,
                          sets.sds,
                          fit["scatter"].vector(count, 0, kHuge),
                          fit["eta_variance"].number(0, kHuge),
                          as_control(control).seed};
  const std::vector<CensusArea> areas =
      as_census_areas(found, {sample.x.cols(), sample.cluster_weights.size(), sample.areas()});
  const Argument groups = found["groups"];
  const Index parts = groups["area"].size();
  const PartKinds kinds{groups["census_cluster"].integers(parts, 0, kLargestCount),
                        as_levels(groups["levels"], parts, sets.coefficients.rows()),
                        found["linked"].flag()};
  const Rcpp::NumericMatrix draws = new_matrix(count, size_of(areas));
  const Rcpp::NumericVector mean = new_vector(size_of(areas));
  const Rcpp::NumericVector variance = new_vector(size_of(areas));
  draw_shares(model, areas, kinds, as_control(control),
              {matrix_output(draws), vector_output(mean), vector_output(variance)});
  return Rcpp::List::create(Named("draws") = draws, Named("mean") = mean,
                            Named("variance") = variance);
}
