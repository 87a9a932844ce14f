// Sorts many vectors of draws, reusing its buffers.
#ifndef AREAWISE_SUPPORT_SORTER_H
#define AREAWISE_SUPPORT_SORTER_H

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace areawise {

// With `<` alone, a NaN can lead std::sort past the end of its range.
inline bool nan_last(double a, double b) { return a < b || (std::isnan(b) && !std::isnan(a)); }

class Sorter {
 public:
  // If there is a NaN among the values, their order is not defined.
  void sort(const double* values, std::size_t size);

  const std::vector<double>& sorted() const { return sorted_; }
  // Where the k-th smallest value stood.
  std::size_t position(std::size_t k) const { return static_cast<std::uint32_t>(entries_[k]); }
  // R's default definition, type 7.
  double quantile(double p) const;
  double cdf(double x) const;

 private:
  std::vector<std::uint64_t> entries_;  // a coarse key above the position
  std::vector<std::uint64_t> spare_;
  std::vector<double> sorted_;
};

}  // namespace areawise

#endif
