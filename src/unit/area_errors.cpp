#include "unit/area_errors.h"

#include <cmath>
#include <numeric>

#include "unit/posterior.h"

namespace areawise::unit {
namespace {

// In mean absolute residuals.
constexpr double kWildest = 8;
// The slopes' standard deviation across the areas has a flat prior up to this.
constexpr double kWidestSlopes = 0.5;
constexpr int kSlopeNodes = 25;
// Their mean has a normal prior with this precision, for samples that say nothing of it.
constexpr double kMeanSlopePrecision = 16;

// Fay and Herriot's model, of estimates with these precisions, which may be zero.
std::vector<Belief> shrunken_slopes(const Array& estimate, const Array& precision) {
  Matrix means(estimate.size(), kSlopeNodes);
  Matrix squares(estimate.size(), kSlopeNodes);
  Array log_weight(kSlopeNodes);
  for (int k = 0; k < kSlopeNodes; ++k) {
    const double variance = std::pow((k + 0.5) * kWidestSlopes / kSlopeNodes, 2);
    const Array left = 1 / (1 + precision * variance);
    const double total = (precision * left).sum() + kMeanSlopePrecision;
    const double mean = (precision * left * estimate).sum() / total;
    log_weight(k) = (left.log().sum() - std::log(total) + mean * mean * total -
                     (precision * left * estimate.square()).sum()) /
                    2;
    const Array own = estimate + left * (mean - estimate);
    means.col(k) = own.matrix();
    squares.col(k) = (own.square() + left * variance + left.square() / total).matrix();
  }
  Array weight = (log_weight - log_weight.maxCoeff()).exp();
  weight /= weight.sum();
  std::vector<Belief> slopes;
  for (Index d = 0; d < estimate.size(); ++d) {
    const double mean = (weight * means.row(d).transpose().array()).sum();
    const double square = (weight * squares.row(d).transpose().array()).sum();
    slopes.push_back({mean, std::sqrt(std::max(square - mean * mean, 0.0))});
  }
  return slopes;
}

}  // namespace

Array tamed(const Array& residuals, const Array& weights) {
  const double most = kWildest * (weights * residuals.abs()).mean();
  return residuals.min(most).max(-most);
}

// By the same nested-error model.
std::vector<Belief> area_spreads(const UnitSample& sample, const Array& sizes) {
  const Index areas = sample.nesting().areas;
  Nesting nesting{std::vector<int>(sample.records()), std::vector<int>(areas), areas, false};
  for (Index i = 0; i < sample.records(); ++i) nesting.cluster[i] = sample.area_of(i);
  std::iota(nesting.area.begin(), nesting.area.end(), 0);
  const UnitSample of_sizes(Matrix::Ones(sample.records(), 1), sizes.matrix(),
                            sample.is_weighted() ? Vector(sample.weights().matrix()) : Vector(),
                            nesting);
  double ratio = 0;
  double variance = 0;
  Vector mean = Vector::Zero(1);
  for (const RatioNode& node : ratio_lattice(of_sizes, 0.5).nodes) {
    ratio += node.weight * std::min(node.ratios.area, 1.0);
    variance += node.weight * node.squares / static_cast<double>(sample.records() - 1);
    mean += node.weight * node.coefficients.beta;
  }
  const Effects effects = effects_at(of_sizes, {ratio, 0}, mean);
  std::vector<Belief> spreads;
  for (Index d = 0; d <= areas; ++d) {
    const double factor = d < areas ? std::max(1 + effects.area(d), 0.25) : 1;
    const double unknown = variance * ratio * (d < areas ? 1 - effects.shrinkage(d) : 1);
    const double log_variance = std::min(unknown / std::max(factor * factor, 1.0), 0.09);
    // The residuals already hold the differences that the sample cannot place, so the mean square
    // must not grow by them again.
    spreads.push_back({std::log(factor) - log_variance, std::sqrt(log_variance)});
  }
  return spreads;
}

std::vector<Belief> area_slopes(const UnitSample& sample, const Array& eta, Array& residuals) {
  const Array& weights = sample.weights();
  const auto by_area = [&](const Array& values) {
    Array sums = Array::Zero(sample.nesting().areas + 1);
    for (Index i = 0; i < values.size(); ++i) sums(sample.area_of(i)) += values(i);
    return sums;
  };
  const Array usual = tamed(residuals, weights);
  const double variance = (weights * usual.square()).mean();
  const Array centres = by_area(weights * eta) / by_area(weights);
  Array centred = eta;
  for (Index i = 0; i < eta.size(); ++i) centred(i) -= centres(sample.area_of(i));
  const Array squares = by_area(weights * centred.square()) + 1e-12 * variance;
  const Array noise = variance * (by_area((weights * centred).square()) + variance * 1e-12);
  std::vector<Belief> slopes =
      shrunken_slopes(by_area(weights * centred * usual) / squares, squares.square() / noise);
  for (Index i = 0; i < eta.size(); ++i)
    residuals(i) -= slopes[sample.area_of(i)].mean * centred(i);
  return slopes;
}

}  // namespace areawise::unit
