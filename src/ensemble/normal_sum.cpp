#include "ensemble/normal_sum.h"

#include <map>
#include <numeric>
#include <stdexcept>

#include "support/normal.h"

namespace areawise {
namespace {

// A group's step is half its least standard deviation, so an area's remainder spans at most 2.45
// steps per standard deviation and 16 steps hold all but 1e-10 of it.
constexpr std::int64_t kHalfWidth = 16;
constexpr double kReach = 6.5;
// Standard deviations below this share of the span of the means count as zero.
constexpr double kSharpest = 1e-11;

}  // namespace

NormalSum::NormalSum(const VectorView& mean, const VectorView& sd)
    : origin_(mean(0)),
      mean_(mean.array() - origin_),
      sd_(sd),
      lowest_((mean - 8 * sd).minCoeff()),
      highest_((mean + 8 * sd).maxCoeff()),
      first_point_(mean.size()) {
  if (!mean_.allFinite()) throw std::domain_error("an estimate is missing or infinite");
  const double sharpest = kSharpest * (mean_.maxCoeff() - mean_.minCoeff());
  std::map<double, std::vector<Index>> by_step;
  for (Index i = 0; i < size(); ++i) {
    by_step[sd(i) > sharpest ? std::exp2(std::floor(2 * std::log2(sd(i))) / 2 - 1) : 0].push_back(
        i);
  }
  for (auto& [step, areas] : by_step) {
    groups_.push_back({step, std::move(areas), {}, {}, {}});
    fill(groups_.back());
  }
}

// The ratio of successive normal densities is itself geometric, so three exponentials serve.
template <typename Visit>
void NormalSum::spread(const Group& group, Index area, Visit visit) const {
  const std::size_t first = first_point_[area];
  if (group.step == 0) return visit(first, 1.0);
  const double precision = 1 / (square(sd_(area) / group.step) - 2);
  const double start = (group.points[first] - mean_(area)) / group.step;
  const double decay = std::exp(-precision);
  double weight = std::sqrt(precision) * normal_density(start * std::sqrt(precision));
  double ratio = std::exp(-precision * (start + 0.5));
  for (std::size_t k = 0; k <= 2 * kHalfWidth; ++k) {
    visit(first + k, weight);
    weight *= ratio;
    ratio *= decay;
  }
}

// Only the lattice points near some area are kept.
void NormalSum::fill(Group& group) {
  std::sort(group.areas.begin(), group.areas.end(),
            [&](Index a, Index b) { return mean_(a) < mean_(b); });
  std::int64_t next = std::numeric_limits<std::int64_t>::min();
  for (const Index i : group.areas) {
    if (group.step == 0) {
      if (group.points.empty() || group.points.back() < mean_(i)) group.points.push_back(mean_(i));
      first_point_[i] = group.points.size() - 1;
    } else {
      const std::int64_t middle = std::llround(mean_(i) / group.step);
      for (next = std::max(next, middle - kHalfWidth); next <= middle + kHalfWidth; ++next) {
        group.points.push_back(static_cast<double>(next) * group.step);
      }
      first_point_[i] = group.points.size() - (2 * kHalfWidth + 1);
    }
    group.weights.resize(group.points.size());
    spread(group, i, [&](std::size_t k, double weight) { group.weights[k] += weight; });
  }
  group.below.assign(group.weights.size() + 1, 0);
  std::partial_sum(group.weights.begin(), group.weights.end(), group.below.begin() + 1);
}

NormalSum::Value NormalSum::at_offset(double x, double variance) const {
  Value value{0, 0};
  for (const Group& group : groups_) {
    const double sd = std::sqrt(group.variance() + variance);
    auto k = static_cast<std::size_t>(
        std::lower_bound(group.points.begin(), group.points.end(), x - kReach * sd) -
        group.points.begin());
    value.count += group.below[k];
    for (; k < group.points.size() && group.points[k] <= x + kReach * sd; ++k) {
      const double z = sd > 0 ? (x - group.points[k]) / sd : 0;
      value.count += group.weights[k] * normal_cdf(z);
      if (sd > 0 && variance == 0) value.density += group.weights[k] * normal_density(z) / sd;
    }
  }
  return value;
}

// An area meets its own copy in the sum, which lies below it half of the time.
Array NormalSum::expected_ranks(const Control& control) const {
  Array ranks = Array::Constant(size(), 0.5);
  std::vector<std::pair<const Group*, double>> points;
  for (const Group& group : groups_) {
    for (const double point : group.points) points.emplace_back(&group, point);
  }
  Array counts(points.size());
  run_blocks(counts.size(), 16, control, [&](Index first, Index count) {
    for (Index k = first; k < first + count; ++k) {
      counts(k) = at_offset(points[k].second, points[k].first->variance()).count;
    }
  });
  const double* group_counts = counts.data();
  for (const Group& group : groups_) {
    for (const Index i : group.areas) {
      spread(group, i, [&](std::size_t k, double weight) { ranks(i) += weight * group_counts[k]; });
    }
    group_counts += group.points.size();
  }
  return ranks.max(1).min(static_cast<double>(size()));
}

}  // namespace areawise
