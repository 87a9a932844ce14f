#include "unit/errors.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "support/product.h"

namespace areawise::unit {
namespace {

constexpr Index kRecordsPerBand = 200;
constexpr Index kMostBands = 8;
constexpr Index kReplicates = 40;
constexpr double kAtomsPerStep = 3;
constexpr double kMostAtoms = 1e5;
// In squared steps: 1/4 from sharing eta among three nodes, 1/4 from sharing e, and 1/6 from
// reading the density as straight between nodes.
constexpr double kLatticeVariance = 2.0 / 3;

Between locate(const Array& knots, double value) {
  const Index last = knots.size() - 1;
  if (last < 1 || !(value > knots(0))) return {0, 0};
  if (value >= knots(last)) return {last - 1, 1};
  const Index lower = std::upper_bound(knots.data(), knots.data() + last, value) - knots.data() - 1;
  return {lower, (value - knots(lower)) / (knots(lower + 1) - knots(lower))};
}

double interpolate(const Array& values, Between at) {
  return at.upper > 0 ? values(at.lower) + at.upper * (values(at.lower + 1) - values(at.lower))
                      : values(at.lower);
}

// Distinct quantiles at (k + offset) / parts.
Array quantile_knots(const Array& sorted, Index parts, double offset, double least_gap) {
  std::vector<double> knots;
  for (Index k = 0; static_cast<double>(k) + offset <= static_cast<double>(parts); ++k) {
    const double share = (static_cast<double>(k) + offset) / static_cast<double>(parts);
    const double knot = sorted(static_cast<Index>(share * static_cast<double>(sorted.size() - 1)));
    if (knots.empty() || knot > knots.back() + least_gap) knots.push_back(knot);
  }
  return Eigen::Map<Array>(knots.data(), static_cast<Index>(knots.size()));
}

// A broken line by least squares. A light ridge holds a knot that has hardly any records.
Array broken_line(const Array& knots, const Array& at, const Array& values, const Array& weights) {
  Matrix cross = 0.1 * Matrix::Identity(knots.size() + 1, knots.size() + 1);
  Vector sums = Vector::Zero(knots.size() + 1);
  for (Index i = 0; i < at.size(); ++i) {
    const Between place = locate(knots, at(i));
    const Eigen::Vector2d hats(1 - place.upper, place.upper);
    cross.block<2, 2>(place.lower, place.lower) += weights(i) * hats * hats.transpose();
    sums.segment<2>(place.lower) += weights(i) * values(i) * hats;
  }
  return multiply(invert(cross).value, sums).col(0).head(knots.size());
}

// Each value over the mean of those near it in eta.
Array relative_sizes(const Array& knots, const Array& at, const Array& values,
                     const Array& weights) {
  Array sums = Array::Zero(knots.size() + 1);
  Array totals = sums;
  for (Index i = 0; i < at.size(); ++i) {
    const Between place = locate(knots, at(i));
    const Eigen::Array2d hats(1 - place.upper, place.upper);
    sums.segment<2>(place.lower) += weights(i) * values(i) * hats;
    totals.segment<2>(place.lower) += weights(i) * hats;
  }
  const Array means = (sums / totals.max(1e-300)).max(1e-300);
  Array relative = values;
  for (Index i = 0; i < at.size(); ++i) relative(i) /= interpolate(means, locate(knots, at(i)));
  return relative;
}

// The slope of `values` on `at`, over their mean. A ridge holds it where `at` hardly varies.
double relative_slope(const Array& at, const Array& values, const Array& weights, double sigma) {
  const Array centred = at - (weights * at).mean();
  const double squares = (weights * centred.square()).sum() + 10 * sigma * sigma;
  return (weights * centred * values).sum() / squares / (weights * values).mean();
}

}  // namespace

ErrorModel::ErrorModel(double sigma, double step) : sigma_(sigma), step_(step) {
  constexpr double kReach = 7;
  const double reach = std::ceil(kReach * sigma / step * kAtomsPerStep);
  if (!(reach < kMostAtoms)) throw std::invalid_argument("step is too small");
  atoms_ =
      Array::LinSpaced(2 * static_cast<Index>(reach) + 1, -reach, reach) * step / kAtomsPerStep;
  mass_ = (-(atoms_ / sigma).square() / 2).exp().matrix();
  mass_ /= mass_.sum();
  set_moments();
}

ErrorModel::ErrorModel(double sigma, double step, const UnitSample& sample,
                       const Residuals& residuals, std::uint64_t seed)
    : sigma_(sigma), step_(step) {
  const Array& weights = sample.weights();
  const Array& eta = residuals.eta;
  Array e = residuals.error - (weights * residuals.error).mean();
  e *= sigma / std::sqrt((weights * e.square()).mean());
  if (!e.isFinite().all() || !eta.isFinite().all()) throw std::domain_error("no residuals vary");
  Array sorted = eta;
  std::sort(sorted.data(), sorted.data() + sorted.size());
  const auto effective = static_cast<Index>(weights.sum() / weights.square().mean());
  const Index parts = std::clamp<Index>(effective / kRecordsPerBand, 1, kMostBands);
  band_knots_ = quantile_knots(sorted, parts, 0.5, step);
  if (parts > 1) {
    trend_knots_ = quantile_knots(sorted, parts, 0, step);
    trend_ = broken_line(trend_knots_, eta, e, weights);
    for (Index i = 0; i < e.size(); ++i) e(i) -= trend(eta(i));
  }
  slopes_ = area_slopes(sample, eta, e);
  gradient_ = relative_slope(eta + residuals.effect, tamed(e, weights).abs(), weights, sigma);
  e /= widening(residuals.effect).exp();
  spreads_ =
      area_spreads(sample, relative_sizes(band_knots_, eta, tamed(e, weights).abs(), weights));
  for (Index i = 0; i < e.size(); ++i) {
    const Belief own = log_spread(sample.area_of(i));
    e(i) /= std::exp(own.mean + own.sd * own.sd);
  }
  e -= (weights * e).mean();
  const double width = step / kAtomsPerStep;
  const double first = std::floor(e.minCoeff() / width) - 2;
  const double last = std::ceil(e.maxCoeff() / width) + 2;
  if (!(last - first < kMostAtoms)) throw std::invalid_argument("step is too small");
  atoms_ = Array::LinSpaced(static_cast<Index>(last - first) + 1, first, last) * width;
  mass_ = histogram(e, eta, weights);
  set_moments();
  add_replicates(sample, e, eta, seed);
}

Matrix ErrorModel::histogram(const Array& residuals, const Array& eta, const Array& weights) const {
  Matrix mass = Matrix::Zero(atoms_.size(), band_knots_.size() + 1);
  const auto last = static_cast<double>(atoms_.size() - 2);
  for (Index i = 0; i < residuals.size(); ++i) {
    const double at = std::clamp((residuals(i) - atoms_(0)) / step_ * kAtomsPerStep, 0.0, last);
    const auto atom = static_cast<Index>(at);
    const double upper = at - static_cast<double>(atom);
    const Between place = band(eta(i));
    mass.block<2, 2>(atom, place.lower) += weights(i) * Eigen::Vector2d(1 - upper, upper) *
                                           Eigen::RowVector2d(1 - place.upper, place.upper);
  }
  mass.conservativeResize(Eigen::NoChange, band_knots_.size());
  for (Index b = 0; b < mass.cols(); ++b) mass.col(b) /= mass.col(b).sum();
  return mass;
}

void ErrorModel::set_moments() {
  mean_ = variance_ = Array::Zero(bands());
  for (Index b = 0; b < bands(); ++b) {
    mean_(b) = (mass_.col(b).array() * atoms_).sum();
    variance_(b) = (mass_.col(b).array() * (atoms_ - mean_(b)).square()).sum();
  }
}

// The intercept has its own posterior, so each replicate is centred.
void ErrorModel::add_replicates(const UnitSample& sample, const Array& residuals, const Array& eta,
                                std::uint64_t seed) {
  const Kernels estimate = kernels(1);
  first_node_ = estimate.first;
  replicate_changes_.resize(kReplicates, estimate.mass.size());
  Array factors(sample.records());
  for (Index r = 0; r < kReplicates; ++r) {
    // Each replicate is paired with its mirror image, so that they average to the estimate.
    Random random(seed, Stream::kReplicate, r / 2);
    for (Index i = 0; i < factors.size(); ++i) {
      factors(i) = (random.uniform() < 0.5) == (r % 2 == 0) ? 1.99 : 0.01;
    }
    const Array weights = factors * sample.weights();
    const Matrix mass =
        histogram(residuals - (weights * residuals).sum() / weights.sum(), eta, weights);
    const Matrix change = kernels_of(mass, 1).mass - estimate.mass;
    replicate_changes_.row(r) = VectorView(change.data(), change.size()).transpose();
    add_aliases(mass);
  }
  replicate_changes_.rowwise() -= Eigen::RowVectorXd(replicate_changes_.colwise().mean());
}

void ErrorModel::add_aliases(const Matrix& mass) {
  const Index size = atoms_.size();
  std::vector<Index> light;
  std::vector<Index> heavy;
  for (Index b = 0; b < bands(); ++b) {
    const std::size_t first = aliases_.size();
    light.clear();
    heavy.clear();
    for (Index k = 0; k < size; ++k) {
      const double value = shrunken(k, b, 1);
      aliases_.push_back({mass(k, b) * static_cast<double>(size), {value, value}});
      (aliases_.back().kept < 1 ? light : heavy).push_back(k);
    }
    while (!light.empty() && !heavy.empty()) {
      Alias& filled = aliases_[first + light.back()];
      Alias& giver = aliases_[first + heavy.back()];
      light.pop_back();
      filled.values[1] = giver.values[0];
      giver.kept -= 1 - filled.kept;
      if (giver.kept < 1) {
        light.push_back(heavy.back());
        heavy.pop_back();
      }
    }
  }
}

Between ErrorModel::band(double eta) const { return locate(band_knots_, eta); }

double ErrorModel::trend(double eta) const {
  return trend_.size() > 0 ? interpolate(trend_, locate(trend_knots_, eta)) : 0;
}

// An atom drawn toward its band's mean, so that smoothing leaves the variance as it was.
double ErrorModel::shrunken(Index atom, Index band, double scale) const {
  const double room = scale * scale - kLatticeVariance * step_ * step_ / variance_(band);
  return mean_(band) + std::sqrt(std::max(room, 0.0)) * (atoms_(atom) - mean_(band));
}

Kernels ErrorModel::kernels(double scale) const { return kernels_of(mass_, scale); }

Kernels ErrorModel::kernels_of(const Matrix& mass, double scale) const {
  const Index last_atom = atoms_.size() - 1;
  Array low(bands());
  Array high(bands());
  for (Index b = 0; b < bands(); ++b) {
    low(b) = shrunken(0, b, scale) / step_;
    high(b) = shrunken(last_atom, b, scale) / step_;
  }
  if (!((high - low) < kMostAtoms).all()) throw std::domain_error("the errors are too wide");
  const double first = std::floor(low.minCoeff()) - 2;
  Kernels found{static_cast<Index>(first),
                Matrix::Zero(static_cast<Index>(high.maxCoeff() - first) + 4, bands())};
  for (Index b = 0; b < bands(); ++b) {
    const double width = (high(b) - low(b)) / static_cast<double>(last_atom);
    for (Index k = 0; k <= last_atom; ++k) {
      if (mass(k, b) == 0) continue;
      const double at = low(b) - first + width * static_cast<double>(k);
      share_among_nodes(at, 0, mass(k, b), found.mass.col(b).data());
    }
  }
  return found;
}

double ErrorModel::smoothing_variance() const {
  return is_normal() ? sigma_ * sigma_ : kLatticeVariance * step_ * step_;
}

}  // namespace areawise::unit
