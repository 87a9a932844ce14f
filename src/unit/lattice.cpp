#include "unit/lattice.h"

#include <cmath>
#include <limits>
#include <stdexcept>

#include "support/product.h"

namespace areawise::unit {
namespace {

constexpr double kFurthestMean = 2e6;

// Widens the strip to hold the nodes from `first` up to `end`.
void cover(Strip& strip, Index first, Index end) {
  if (strip.values.size() > 0) {
    if (first >= strip.first && end <= strip.end()) return;
    first = std::min(first, strip.first);
    end = std::max(end, strip.end());
  }
  Array wider = Array::Zero(end - first);
  if (strip.values.size() > 0)
    wider.segment(strip.first - first, strip.values.size()) = strip.values;
  strip = {first, wider};
}

// A normal distribution with this variance in squared steps, on the nodes about zero.
Array normal_on_nodes(double variance) {
  if (variance < 0.6) return Eigen::Array3d(variance / 2, 1 - variance, variance / 2);
  const double reach = std::ceil(5 * std::sqrt(variance));
  if (!(reach < kFurthestMean)) throw std::domain_error("the clusters differ too much");
  const Array nodes = Array::LinSpaced(2 * static_cast<Index>(reach) + 1, -reach, reach);
  const Array density = (-nodes.square() / (2 * variance)).exp();
  return density / density.sum();
}

void add_convolved(const Strip& masses, Index first, const Eigen::Ref<const Array>& kernel,
                   Strip& sum) {
  cover(sum, masses.first + first, masses.end() + first + kernel.size() - 1);
  const Index offset = masses.first + first - sum.first;
  for (Index k = 0; k < masses.values.size(); ++k) {
    if (masses.values(k) != 0)
      sum.values.segment(offset + k, kernel.size()) += masses.values(k) * kernel;
  }
}

}  // namespace

UnitLattice::UnitLattice(const ErrorModel& errors, double total)
    : errors_(errors), total_(total), bands_(errors.bands()) {}

void UnitLattice::add(const Part& part, double shift, double stretch, double scatter) {
  const double step = errors_.step();
  const double centre = part.eta();
  std::vector<Band> placed(bands_.size());
  const auto place = [&](Index band, double share, const Cell& cell, double at) {
    if (!(share > 0)) return;
    const auto node = static_cast<Index>(std::floor(at));
    Band& own = placed[band];
    if (own.shares.values.size() == 0 || node - 1 < own.shares.first ||
        node + 3 > own.shares.end()) {
      cover(own.shares, node - 2, node + 12);
      cover(own.squares, node - 2, node + 12);
    }
    at -= static_cast<double>(own.shares.first);
    const double variance = std::min(cell.variance / (step * step), 0.25);
    share_among_nodes(at, variance, share * cell.weight / total_, own.shares.values.data());
    share_among_nodes(at, variance, share * cell.squares / (total_ * total_),
                      own.squares.values.data());
  };
  for (const Cell& cell : part.cells) {
    const double at =
        (cell.eta + errors_.trend(cell.eta) + shift + stretch * (cell.eta - centre)) / step;
    if (!(std::abs(at) < kFurthestMean)) throw std::domain_error("the census has a wild value");
    const Between band = errors_.band(cell.eta);
    place(band.lower, 1 - band.upper, cell, at);
    place(band.lower + 1, band.upper, cell, at);
  }
  const Array spread = normal_on_nodes(std::max(scatter, 0.0) / (step * step));
  for (std::size_t b = 0; b < bands_.size(); ++b) {
    if (placed[b].shares.values.size() == 0) continue;
    add_convolved(placed[b].shares, -(spread.size() / 2), spread, bands_[b].shares);
    add_convolved(placed[b].squares, -(spread.size() / 2), spread, bands_[b].squares);
  }
}

double UnitLattice::error_variance() const {
  double total = 0;
  double variance = 0;
  for (Index b = 0; b < errors_.bands(); ++b) {
    total += bands_[b].shares.values.sum();
    variance += bands_[b].shares.values.sum() * errors_.variance(b);
  }
  return variance / total;
}

Strip UnitLattice::convolve(Strip Band::*masses, Index first, const Matrix& kernels) const {
  Strip sum;
  for (Index b = 0; b < errors_.bands(); ++b) {
    const Strip& own = bands_[b].*masses;
    if (own.values.size() > 0) add_convolved(own, first, kernels.col(b).array(), sum);
  }
  return sum;
}

Strip UnitLattice::distribution(const Kernels& kernels) const {
  return convolve(&Band::shares, kernels.first, kernels.mass);
}

Strip UnitLattice::squared_distribution(const Kernels& kernels) const {
  return convolve(&Band::squares, kernels.first, kernels.mass);
}

Strip UnitLattice::cdf_variance(const Kernels& kernels) const {
  Matrix variances = kernels.mass;
  for (Index b = 0; b < variances.cols(); ++b) {
    double passed = 0;
    for (Index j = 0; j < variances.rows(); ++j) {
      const double below = passed + kernels.mass(j, b) / 2;
      variances(j, b) = below < 1 - 1e-13 ? below * (1 - below) : 0;
      passed += kernels.mass(j, b);
    }
  }
  return convolve(&Band::squares, kernels.first, variances);
}

Matrix UnitLattice::expectations(const Matrix& functions, Index first,
                                 const Kernels& kernels) const {
  // Neighbouring nodes are taken a few at a time, as one matrix product.
  constexpr Index kRun = 8;
  const Index taps = kernels.mass.rows();
  Index occupied = 0;
  for (const Band& band : bands_) occupied += (band.squares.values > 0).count();
  Matrix found = Matrix::Zero(functions.rows(), occupied);
  Matrix moved(taps + kRun - 1, kRun);
  Index column = 0;
  for (Index b = 0; b < errors_.bands(); ++b) {
    const Strip& squares = bands_[b].squares;
    for (Index k = 0; k < squares.values.size(); k += kRun) {
      const Index run = std::min(kRun, squares.values.size() - k);
      Index used = 0;
      for (Index j = 0; j < run; ++j) {
        if (!(squares.values(k + j) > 0)) continue;
        moved.col(used).setZero();
        moved.col(used++).segment(j, taps) = std::sqrt(squares.values(k + j)) * kernels.mass.col(b);
      }
      multiply_add(functions.middleCols(squares.first + k + kernels.first - first, taps + run - 1),
                   moved.topLeftCorner(taps + run - 1, used), found.middleCols(column, used));
      column += used;
    }
  }
  return found;
}

Matrix UnitLattice::replicate_effects(const Matrix& functions, Index first) const {
  const Matrix& changes = errors_.replicate_changes();
  const Index taps = changes.cols() / errors_.bands();
  Matrix effects = Matrix::Zero(changes.rows(), functions.rows());
  for (Index b = 0; b < errors_.bands(); ++b) {
    const Strip& shares = bands_[b].shares;
    if (shares.values.size() == 0) continue;
    Matrix reached(shares.values.size() + taps - 1, functions.rows());
    for (Index j = 0; j < reached.rows(); ++j) {
      const Index node = shares.first + errors_.first_node() + j - first;
      reached.row(j) = functions.col(std::clamp<Index>(node, 0, functions.cols() - 1)).transpose();
    }
    Matrix by_error = Matrix::Zero(taps, functions.rows());
    for (Index k = 0; k < shares.values.size(); ++k) {
      if (shares.values(k) != 0) by_error += shares.values(k) * reached.middleRows(k, taps);
    }
    multiply_add(changes.middleCols(b * taps, taps), by_error, effects);
  }
  return effects;
}

}  // namespace areawise::unit
