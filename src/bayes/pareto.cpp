#include "bayes/pareto.h"

#include <algorithm>
#include <cmath>

#include "support/constants.h"
#include "support/elementary.h"

namespace areawise {
namespace {

// The grid of Vehtari, Simpson, Gelman, Yao and Gabry.
constexpr int kLeastGrid = 30;
// From fewer values, the shape is too noisy to warn by.
constexpr Index kShortestJudgedTail = 20;

// The mean of log(1 - b x), with one log for many terms.
double mean_log(const std::vector<double>& excess, double b) {
  double sum = 0;
  double product = 1;
  for (const double x : excess) {
    product *= 1 - b * x;
    if (product > 1e100 || product < 1e-100) {
      sum += std::log(product);
      product = 1;
    }
  }
  return (sum + std::log(product)) / static_cast<double>(excess.size());
}

}  // namespace

Index tail_length(Index draws, double efficiency) {
  const auto count = static_cast<double>(draws);
  return static_cast<Index>(std::ceil(std::min(count / 5, 3 * std::sqrt(count / efficiency))));
}

// Zhang and Stephens (2009): a posterior mean of b = -k / scale over a grid, then k given b.
Pareto fit_pareto(const std::vector<double>& excess) {
  const auto size = static_cast<double>(excess.size());
  const double quartile = excess[(excess.size() + 2) / 4 - 1];
  if (!(quartile > 0)) return {kMissing, kMissing};
  const int points = kLeastGrid + static_cast<int>(std::sqrt(size));
  Array grid(points);
  Array likelihood(points);
  for (int j = 0; j < points; ++j) {
    grid[j] = 1 / excess.back() + (1 - std::sqrt(points / (j + 0.5))) / (3 * quartile);
    const double shape = mean_log(excess, grid[j]);
    likelihood[j] = size * (std::log(-grid[j] / shape) - shape);
  }
  likelihood -= likelihood.maxCoeff();
  exp_in_place(likelihood.data(), points);
  const double b = (likelihood * grid).sum() / likelihood.sum();
  const double shape = mean_log(excess, b);
  return {shape, -shape / b};
}

double pareto_shape(const std::vector<double>& sorted) {
  const Index size = tail_length(static_cast<Index>(sorted.size()), 1);
  if (size < kShortestJudgedTail) return kMissing;
  const auto start = sorted.end() - size;
  std::vector<double> excess(start, sorted.end());
  for (double& x : excess) x -= *(start - 1);
  return fit_pareto(excess).shape;
}

}  // namespace areawise
