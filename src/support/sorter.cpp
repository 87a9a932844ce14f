#include "support/sorter.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

namespace areawise {
namespace {

constexpr unsigned kDigitBits = 11;
constexpr std::size_t kDigits = std::size_t{1} << kDigitBits;
constexpr unsigned kKeyShift = 64 - 2 * kDigitBits;
constexpr std::size_t kLeastForRadix = 200;

// The sign, exponent and 14 leading bits of a number, as an integer in the same order. Relative
// precision suits heavy tails and light ones alike.
std::uint64_t coarse_key(double x) {
  const double size = std::clamp(std::abs(x), 0x1p-63, 0x1p63);
  std::uint64_t bits = 0;
  std::memcpy(&bits, &size, sizeof bits);
  const std::uint64_t magnitude = (bits >> 38U) - (std::uint64_t{1023 - 63} << 14U);
  const std::uint64_t negative = -static_cast<std::uint64_t>(x < 0);
  return ((magnitude + (1U << 21U)) ^ negative) << kKeyShift;
}

void sort_by_key(std::vector<std::uint64_t>& entries, std::vector<std::uint64_t>& spare) {
  std::array<std::uint32_t, kDigits + 1> low{};
  std::array<std::uint32_t, kDigits + 1> high{};
  for (const std::uint64_t entry : entries) {
    ++low[(entry >> kKeyShift) % kDigits + 1];
    ++high[(entry >> (kKeyShift + kDigitBits)) + 1];
  }
  std::partial_sum(low.begin(), low.end(), low.begin());
  std::partial_sum(high.begin(), high.end(), high.begin());
  spare.resize(entries.size());
  for (const std::uint64_t entry : entries) spare[low[(entry >> kKeyShift) % kDigits]++] = entry;
  for (const std::uint64_t entry : spare)
    entries[high[entry >> (kKeyShift + kDigitBits)]++] = entry;
}

}  // namespace

// A radix sort on coarse keys, then a comparison sort of the few runs that it left out of order.
void Sorter::sort(const double* values, std::size_t size) {
  entries_.resize(size);
  sorted_.resize(size);
  const bool coarse = size >= kLeastForRadix && std::isfinite(values[0]);
  const double spread = coarse ? std::abs(values[size / 2] - values[0]) : 0;
  const double scale = std::isnormal(spread) ? 1 / spread : 1;
  for (std::size_t i = 0; i < size; ++i) {
    entries_[i] = (coarse ? coarse_key((values[i] - values[0]) * scale) : 0) | i;
  }
  if (coarse) sort_by_key(entries_, spare_);
  for (std::size_t k = 0; k < size; ++k) sorted_[k] = values[position(k)];
  for (std::size_t k = 1; k < size; ++k) {
    if (sorted_[k - 1] <= sorted_[k]) continue;
    const std::uint64_t key = entries_[k] >> kKeyShift;
    std::size_t first = k;
    while (first > 0 && entries_[first - 1] >> kKeyShift == key) --first;
    while (k + 1 < size && entries_[k + 1] >> kKeyShift == key) ++k;
    std::sort(&entries_[first], &entries_[k] + 1, [values](std::uint64_t a, std::uint64_t b) {
      return nan_last(values[static_cast<std::uint32_t>(a)], values[static_cast<std::uint32_t>(b)]);
    });
    for (std::size_t j = first; j <= k; ++j) sorted_[j] = values[position(j)];
  }
}

double Sorter::cdf(double x) const {
  const auto count = std::upper_bound(sorted_.begin(), sorted_.end(), x) - sorted_.begin();
  return static_cast<double>(count) / static_cast<double>(sorted_.size());
}

double Sorter::quantile(double p) const {
  const double at = 1 + p * static_cast<double>(sorted_.size() - 1);
  const double share = at - std::floor(at);
  const auto below = static_cast<std::size_t>(at) - 1;
  if (share == 0 || sorted_[below] == sorted_[below + 1]) return sorted_[below];
  return (1 - share) * sorted_[below] + share * sorted_[below + 1];
}

}  // namespace areawise
