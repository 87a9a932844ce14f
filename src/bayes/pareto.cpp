#include "bayes/pareto.h"

#include <algorithm>
#include <cmath>

#include "support/constants.h"

namespace areawise {
namespace {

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

// Zhang and Stephens (2009): a posterior mean of b = -k / scale over a grid, then k given b.
double pareto_shape(const std::vector<double>& sorted) {
  const auto draws = static_cast<double>(sorted.size());
  const double size = std::ceil(std::min(draws / 5, 3 * std::sqrt(draws)));
  if (size < 20) return kMissing;
  const auto start = sorted.end() - static_cast<std::ptrdiff_t>(size);
  std::vector<double> excess(start, sorted.end());
  for (double& x : excess) x -= *(start - 1);
  const double quartile = excess[excess.size() / 4];
  if (!(quartile > 0)) return kMissing;
  const int points = 20 + static_cast<int>(std::sqrt(size));
  std::vector<double> grid;
  std::vector<double> likelihood;
  for (int j = 0; j < points; ++j) {
    grid.push_back(1 / excess.back() + (1 - std::sqrt(points / (j + 0.5))) / (3 * quartile));
    const double shape = mean_log(excess, grid.back());
    likelihood.push_back(size * (std::log(-grid.back() / shape) - shape));
  }
  const double best = *std::max_element(likelihood.begin(), likelihood.end());
  double total = 0;
  double weighted = 0;
  for (int j = 0; j < points; ++j) {
    total += std::exp(likelihood[j] - best);
    weighted += std::exp(likelihood[j] - best) * grid[j];
  }
  return mean_log(excess, weighted / total);
}

}  // namespace areawise
