#include "unit/grid.h"

#include <array>
#include <utility>

namespace areawise::unit {
namespace {

// These three points have the variance of the triangle about a node.
NodeAverages node_averages(const Array& at_nodes, const Array& halfway) {
  const Index size = at_nodes.size();
  return {(halfway.head(size) + at_nodes + halfway.tail(size)) / 3,
          (halfway.head(size).square() + at_nodes.square() + halfway.tail(size).square()) / 3};
}

// The share of the triangle about a node that lies below this offset from it.
double triangle_below(double offset) {
  const double inside = std::max(1 - std::abs(offset), 0.0);
  return offset < 0 ? inside * inside / 2 : 1 - inside * inside / 2;
}

}  // namespace

Grid::Grid(const Transform& transform, double step, Index first, Index size)
    : transform_(transform),
      step_(step),
      first_(static_cast<double>(first)),
      y_((first_ + Array::LinSpaced(size, 0, static_cast<double>(size - 1))) * step),
      halfway_((first_ - 0.5 + Array::LinSpaced(size + 1, 0, static_cast<double>(size))) * step) {
  transform.to_user(y_.data(), size);
  transform.to_user(halfway_.data(), size + 1);
  rises_ = halfway_.tail(size) - halfway_.head(size);
  means_ = node_averages(y_, halfway_);
}

// By Gauss-Legendre rules on each side of the node, up to the cut.
template <typename Function>
double Grid::average_below(Index node, double cut, Function function) const {
  constexpr std::array<double, 2> kPoints{0.21132486540518713, 0.78867513459481287};
  const auto centre = static_cast<double>(node);
  double sum = 0;
  for (const double from : {centre - 1, centre}) {
    const double width = std::min(cut - from, 1.0);
    if (!(width > 0)) continue;
    for (const double point : kPoints) {
      const double at = from + width * point;
      sum += width / 2 * (1 - std::abs(at - centre)) * function(y_at(at));
    }
  }
  return sum;
}

NodeAverages Grid::averages(const Indicator& indicator, double line) const {
  if (indicator.kind == IndicatorKind::kMean) return means_;
  const auto of_unit = [&](double y) { return indicator.of_unit(y, line); };
  NodeAverages found = node_averages(y_.unaryExpr(of_unit), halfway_.unaryExpr(of_unit));
  const double cut = position(line);
  if (!(cut > -1 && cut < static_cast<double>(size()))) return found;
  const auto below = static_cast<Index>(std::floor(cut));
  for (Index j = std::max<Index>(below, 0); j <= std::min(below + 1, size() - 1); ++j) {
    found.value(j) = average_below(j, cut, of_unit);
    found.square(j) = average_below(j, cut, [&](double y) { return of_unit(y) * of_unit(y); });
  }
  return found;
}

double Grid::amount_below(const Array& mass, double position) const {
  const auto below = static_cast<Index>(position);
  double amount = (mass.head(below) * means_.value.head(below)).sum();
  for (Index j = below; j <= std::min(below + 1, size() - 1); ++j) {
    amount += mass(j) * average_below(j, position, [](double y) { return y; });
  }
  return amount;
}

GridDistribution::GridDistribution(const Grid& grid, Array mass, Array noise)
    : grid_(grid),
      mass_(std::move(mass)),
      noise_(std::move(noise)),
      below_(mass_.size()),
      mean_((mass_ * grid.means().value).sum()) {
  double passed = 0;
  for (Index j = 0; j < mass_.size(); ++j) {
    below_(j) = passed + mass_(j) / 2;
    passed += mass_(j);
  }
}

double GridDistribution::quantile(double share) const {
  const double* const first = below_.data();
  const Index j = std::upper_bound(first + 1, first + below_.size() - 1, share) - first - 1;
  const double left = std::max(share - below_(j), 0.0);
  const double root = mass_(j) * mass_(j) + 2 * (mass_(j + 1) - mass_(j)) * left;
  const double within = 2 * left / (mass_(j) + std::sqrt(std::max(root, 0.0)));
  return static_cast<double>(j) + (within > 0 ? std::min(within, 1.0) : 0);
}

double GridDistribution::noise_at(double position) const {
  const Index j = std::min(static_cast<Index>(position), noise_.size() - 2);
  return noise_(j) + (position - static_cast<double>(j)) * (noise_(j + 1) - noise_(j));
}

double GridDistribution::reach(double share) const {
  const double room = 0.9 * std::min(share, 1 - share);
  return std::min(std::sqrt(std::max(noise_at(quantile(share)), 1e-10)), room);
}

double GridDistribution::sparsity(double share) const {
  const double by = reach(share);
  return (grid_.y_at(quantile(share + by)) - grid_.y_at(quantile(share - by))) / (2 * by);
}

double GridDistribution::curvature(double share) const {
  const double by = reach(share);
  return (grid_.y_at(quantile(share + by)) + grid_.y_at(quantile(share - by))) / 2 -
         grid_.y_at(quantile(share));
}

// The share at which the quantile is read has a beta distribution, with a skewness of its own.
double GridDistribution::quantile_skewness(double share) const {
  const double sd = sparsity(share) * reach(share);
  const double of_share = 2 * (1 - 2 * share) * reach(share) / (share * (1 - share));
  return sd > 0 ? 6 * curvature(share) / sd + of_share : 0;
}

// Chance moves a fifth's boundary, which draws its total toward the middle.
double GridDistribution::fifth(bool top) const {
  const double share = top ? 1 - kQuintile : kQuintile;
  const double boundary = quantile(share);
  const double below =
      grid_.amount_below(mass_, boundary) + noise_at(boundary) * sparsity(share) / 2;
  return top ? mean_ - below : below;
}

Array GridDistribution::fifth_influence(bool top) const {
  const Array beyond = grid_.means().value - grid_.y_at(quantile(top ? 1 - kQuintile : kQuintile));
  return top ? Array(beyond.max(0)) : Array(beyond.min(0));
}

double GridDistribution::value(const Indicator& indicator) const {
  if (indicator.kind == IndicatorKind::kQuantile) return grid_.y_at(quantile(indicator.parameter));
  if (indicator.kind == IndicatorKind::kGini) {
    // Rounding leaves the last shares a little off 1, where y may be huge.
    const Array above = (below_(below_.size() - 1) - below_).max(0);
    return mean_ > 0 ? ((below_ * above - noise_) * grid_.rises()).sum() / mean_ : kMissing;
  }
  const double top = fifth(true);
  return top > 0 ? fifth(false) / top : kMissing;
}

NodeAverages GridDistribution::influence(const Indicator& indicator) const {
  Array values(mass_.size());
  if (indicator.kind == IndicatorKind::kQuantile) {
    const double position = quantile(indicator.parameter);
    const double slope = sparsity(indicator.parameter);
    for (Index j = 0; j < values.size(); ++j) {
      values(j) = -slope * triangle_below(position - static_cast<double>(j));
    }
    return {values, -slope * values};
  }
  if (indicator.kind == IndicatorKind::kGini) {
    double passed = 0;
    for (Index j = 0; j < values.size(); ++j) {
      const double rise = (2 * below_(j) - 1) * grid_.rises()(j);
      values(j) = passed + rise / 2;
      passed += rise;
    }
    values = (values - value(indicator) * grid_.means().value) / mean_;
  } else {
    values = (fifth_influence(false) - value(indicator) * fifth_influence(true)) / fifth(true);
  }
  return {values, values.square()};
}

Array GridDistribution::denominator_influence(const Indicator& indicator) const {
  if (indicator.kind == IndicatorKind::kGini) return grid_.means().value / mean_;
  if (indicator.kind == IndicatorKind::kQuintileRatio) return fifth_influence(true) / fifth(true);
  return Array::Zero(mass_.size());
}

}  // namespace areawise::unit
