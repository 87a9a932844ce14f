#include "survey/replicates.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <unordered_set>
#include <utility>
#include <vector>

#include "support/sorter.h"

namespace areawise {
namespace {

// Across the replicates, two records of one cluster have a correlation of 1, less what calibration
// takes. No method gives different clusters more than the 0.5 of successive differences.
constexpr double kSameCluster = 0.7;
// Heavy calibration can take more, but it leaves different clusters opposed, if anything. So an
// area is in one cluster if all its records agree this much.
constexpr double kAllAgree = 0.4;
// A cluster adds a degree of freedom if the others leave this share of its movement unexplained.
constexpr double kNewDirection = 0.1;
// A record that has less than this share of the usual movement has only calibration's.
constexpr double kStill = 0.05;
constexpr double kRounding = 1e-12;

Vector replicate_weights(const ReplicatedRecords& records, Index i) {
  return records.multiplier[i] * records.table.row(static_cast<Index>(records.row[i])).transpose();
}

Vector relative_changes(const Vector& weights, double weight, const Vector& root_scales) {
  return (weights.array() / weight - 1) * root_scales.array();
}

// The upper decile, over a spread of the records. It is near 1 if the replicates are well scaled.
double usual_movement(const ReplicatedRecords& records, const Vector& root_scales) {
  std::vector<double> movements;
  const Index count = records.row.size();
  for (Index i = 0; i < count; i += count / 1000 + 1) {
    movements.push_back(
        relative_changes(replicate_weights(records, i), records.weight[i], root_scales)
            .squaredNorm());
  }
  std::sort(movements.begin(), movements.end(), nan_last);
  return std::min(movements[9 * movements.size() / 10], 1.0);
}

// A hash of the replicates that leave a record out, or 0 if none does.
std::uint64_t zero_pattern(const Vector& weights) {
  std::uint64_t hash = 0;
  for (Index r = 0; r < weights.size(); ++r) {
    if (weights[r] == 0) hash = (hash + static_cast<std::uint64_t>(r) + 1) * 0x9e3779b97f4a7c15U;
  }
  return hash;
}

struct Movement {
  Vector factors;    // the replicates' weights over the record's own
  Vector direction;  // their changes, at unit length

  // A small weight can be rounded to zero, so the other must be far from it.
  bool is_left_out_without(const Movement& other) const {
    return (factors.array() == 0 && other.factors.array() > 0.5).any();
  }

  bool follows(const Movement& other, double correlation) const {
    return direction.dot(other.direction) > correlation &&
           !(is_left_out_without(other) && other.is_left_out_without(*this));
  }
};

class ClusterCounter {
 public:
  void add_still() { has_still_ = true; }

  void add(Movement record) {
    // Calibration keeps a cluster's zeros, however far it moves the other weights.
    const std::uint64_t zeros = zero_pattern(record.factors);
    if (zeros != 0 && !patterns_.insert(zeros).second) return;
    // Beyond this, more clusters could hardly add to the directions.
    if (static_cast<Index>(leaders_.size()) > 2 * record.factors.size()) return;
    const auto leads = [&](const Movement& leader) { return record.follows(leader, kSameCluster); };
    if (std::any_of(leaders_.rbegin(), leaders_.rend(), leads)) return;
    Vector rest = record.direction;
    for (const Vector& axis : axes_) rest -= axis.dot(rest) * axis;
    if (rest.squaredNorm() > kNewDirection) axes_.emplace_back(rest.normalized());
    leaders_.push_back(std::move(record));
  }

  double clusters() const {
    const std::size_t moving =
        all_agree() ? std::min<std::size_t>(leaders_.size(), 1) : leaders_.size();
    return static_cast<double>(moving) + (has_still_ ? 1 : 0);
  }
  double directions() const { return static_cast<double>(axes_.size()); }

 private:
  bool all_agree() const {
    for (auto a = leaders_.begin(); a != leaders_.end(); ++a) {
      const auto agrees = [&](const Movement& b) { return a->follows(b, kAllAgree); };
      if (!std::all_of(leaders_.begin(), a, agrees)) return false;
    }
    return true;
  }

  std::vector<Movement> leaders_;
  std::vector<Vector> axes_;
  std::unordered_set<std::uint64_t> patterns_;
  bool has_still_ = false;
};

}  // namespace

ReplicatedAreas replicate_areas(const ReplicatedRecords& records, const Control& control) {
  const Index count = records.ends.size();
  const Matrix zeros = Matrix::Zero(records.table.cols(), count);
  ReplicatedAreas areas{zeros, zeros, Vector(count), Vector(count), Vector::Zero(count)};
  const Vector root_scales = records.scales.cwiseSqrt();
  const double still = kStill * usual_movement(records, root_scales);
  run_tasks(count, control, [&](Task& task) {
    const Index area = task.index();
    const auto first = static_cast<Index>(area > 0 ? records.ends[area - 1] : 0);
    const auto end = static_cast<Index>(records.ends[area]);
    ClusterCounter counter;
    for (Index i = first; i < end; ++i) {
      task.reach(static_cast<double>(i - first) / static_cast<double>(end - first));
      const Vector weights = replicate_weights(records, i);
      areas.numerators.col(area) += records.numerator[i] * weights;
      areas.denominators.col(area) += records.denominator[i] * weights;
      const Vector changes = relative_changes(weights, records.weight[i], root_scales);
      const double movement = changes.squaredNorm();
      areas.movement[area] = std::max(areas.movement[area], movement);
      // A record that was nearly sure to be sampled has a right to move little.
      const double unsampled_share = 1 - 1 / std::abs(records.weight[i]);
      if (movement < std::max(still * unsampled_share, kRounding)) {
        counter.add_still();
      } else {
        counter.add({weights / records.weight[i], changes / std::sqrt(movement)});
      }
    }
    areas.clusters[area] = counter.clusters();
    areas.directions[area] = counter.directions();
  });
  return areas;
}

}  // namespace areawise
