#include "bayes/leave_out.h"

#include <functional>

#include "bayes/autocorrelation.h"
#include "bayes/pareto.h"
#include "support/elementary.h"

namespace areawise {
namespace {

constexpr Index kShortestTail = 5;
// The shape is drawn toward this, as if by so many values.
constexpr double kPriorShape = 0.5;
constexpr double kPriorSize = 10;

Array exponents(Array logs) {
  exp_in_place(logs.data(), logs.size());
  return logs;
}

// Replaces the largest weights, of which none is above 1, by the quantiles of a Pareto distribution
// fitted to them. Returns its shape.
double smooth_tail(Array& weights, Index length) {
  if (length < kShortestTail || weights.hasNaN()) return kInfinity;
  std::vector<double> largest(weights.data(), weights.data() + weights.size());
  std::nth_element(largest.begin(), largest.begin() + length, largest.end(), std::greater<>());
  const double threshold = largest[static_cast<std::size_t>(length)];
  std::vector<std::pair<double, Index>> tail;
  for (Index s = 0; s < weights.size(); ++s) {
    if (weights[s] >= threshold) tail.emplace_back(weights[s] - threshold, s);
  }
  std::sort(tail.begin(), tail.end());
  tail.erase(tail.begin(), tail.end() - length);
  std::vector<double> excess(tail.size());
  std::transform(tail.begin(), tail.end(), excess.begin(), [](const auto& x) { return x.first; });
  const Pareto fit = fit_pareto(excess);
  const auto size = static_cast<double>(length);
  const double shape = (size * fit.shape + kPriorSize * kPriorShape) / (size + kPriorSize);
  if (!std::isfinite(shape)) return kInfinity;
  Array above = Array::LinSpaced(length, size - 0.5, 0.5) / size;
  log_in_place(above.data(), length);
  const Array quantiles = threshold + fit.scale / shape * (exponents(-shape * above) - 1);
  Index k = 0;
  for (const auto& draw : tail) weights[draw.second] = std::min(quantiles[k++], 1.0);
  return shape;
}

double relative_efficiency(const Array& values, Index chains) {
  Matrix by_chain = MatrixView(values.data(), values.size() / chains, chains);
  const double efficiency = Chains(by_chain).effective_size() / static_cast<double>(values.size());
  return std::isnan(efficiency) ? 1 : efficiency;
}

LeftOut validate_area(const Array& logs, double efficiency, Index chains) {
  const double top = logs.maxCoeff();
  const double bottom = logs.minCoeff();
  const Array likelihood = exponents(logs - top);
  if (std::isnan(efficiency)) efficiency = relative_efficiency(likelihood, chains);
  const Array raw = exponents(bottom - logs);
  Array weights = raw;
  const double shape = smooth_tail(weights, tail_length(logs.size(), efficiency));
  // A raw weight times its likelihood is exp(bottom), so these sums cannot underflow.
  const Array kept = weights / raw;
  const double total = weights.sum();
  const double variance = (kept / kept.sum() - weights / total).square().sum() / efficiency;
  return {bottom + std::log(kept.sum() / total),
          std::sqrt(std::log1p(variance)),
          top + std::log(likelihood.mean()),
          shape,
          efficiency * total * total / weights.square().sum(),
          efficiency};
}

}  // namespace

std::vector<LeftOut> cross_validate(const MatrixView& log_likelihood, const VectorView& efficiency,
                                    Index chains, const Control& control) {
  std::vector<LeftOut> results(static_cast<std::size_t>(log_likelihood.cols()));
  run_tasks(log_likelihood.cols(), control, [&](Task& task) {
    const Index i = task.index();
    results[static_cast<std::size_t>(i)] =
        validate_area(log_likelihood.col(i), efficiency[i], chains);
  });
  return results;
}

}  // namespace areawise
