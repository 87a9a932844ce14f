// exp and log of whole arrays, in place. They are most of a sampler's time, and some libraries'
// take ten times as long as these. Both are within 1e-15 of the true value, in proportion.
#ifndef AREAWISE_SUPPORT_ELEMENTARY_H
#define AREAWISE_SUPPORT_ELEMENTARY_H

#include <cstddef>
#include <cstdint>

namespace areawise {

// Every processor takes the portable vectors of 16 bytes.
enum class Width : std::uint8_t { kWidest, kPortable };

// Arguments beyond +-708 are cut there. NaN passes through.
void exp_in_place(double* values, std::ptrdiff_t size, Width width = Width::kWidest);
// For positive values that are not subnormal. Infinity and NaN pass through.
void log_in_place(double* values, std::ptrdiff_t size, Width width = Width::kWidest);

}  // namespace areawise

#endif
