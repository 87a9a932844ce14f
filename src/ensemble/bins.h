// Places values among sorted points, mostly without a search.
#ifndef AREAWISE_ENSEMBLE_BINS_H
#define AREAWISE_ENSEMBLE_BINS_H

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include "support/constants.h"
#include "support/linalg.h"

namespace areawise {

inline void check_orderable(double x) {
  if (std::isnan(x)) throw std::domain_error("a value to be ordered is missing");
}

class Bins {
 public:
  // There must be at least one point.
  explicit Bins(std::vector<double> points)
      : points_(std::move(points)),
        before_(std::min(kCellsPerPoint * points_.size(), kMostCells) + 2) {
    std::for_each(points_.begin(), points_.end(), check_orderable);
    std::sort(points_.begin(), points_.end());
    // A few far points must not crowd the rest into one cell.
    const std::size_t outer = points_.size() / kOuterShare;
    const double width = points_[points_.size() - 1 - outer] - points_[outer];
    last_cell_ = static_cast<double>(before_.size() - 2);
    if (std::isnormal(width / last_cell_)) {
      origin_ = points_[outer];
      scale_ = last_cell_ / width;
    }
    for (const double point : points_) ++before_[cell(point) + 1];
    std::partial_sum(before_.begin(), before_.end(), before_.begin());
    points_.push_back(kInfinity);
  }

  Index size() const { return static_cast<Index>(points_.size()); }

  // The number of points below x.
  Index of(double x) const {
    const std::size_t own = cell(x);
    const double* first = points_.data() + before_[own];
    const double* last = points_.data() + before_[own + 1];
    // Few cells have two points, and the others need no branch.
    if (last - first > 1) return std::lower_bound(first, last, x) - points_.data();
    return before_[own] + static_cast<Index>(*first < x);
  }

 private:
  static constexpr std::size_t kCellsPerPoint = 32;
  static constexpr std::size_t kMostCells = 1U << 18U;
  static constexpr std::size_t kOuterShare = 50;

  std::size_t cell(double x) const {
    // In this order of arguments, a NaN goes to the first cell.
    const double place = std::min(last_cell_, std::max(0.0, (x - origin_) * scale_));
    return static_cast<std::size_t>(static_cast<Index>(place));
  }

  std::vector<double> points_;    // and a last one that nothing exceeds
  std::vector<unsigned> before_;  // the number of points in earlier cells of an even grid
  double origin_ = 0;
  double scale_ = 1;
  double last_cell_;
};

}  // namespace areawise

#endif
