// exp and log of whole arrays, in place. They are most of a sampler's time.
#ifndef AREAWISE_SUPPORT_ELEMENTARY_H
#define AREAWISE_SUPPORT_ELEMENTARY_H

#include <cstddef>

namespace areawise {

// Arguments beyond +-708 are cut there.
void exp_in_place(double* values, std::ptrdiff_t size);
// For positive values that are not subnormal. Infinity and NaN pass through.
void log_in_place(double* values, std::ptrdiff_t size);

}  // namespace areawise

#endif
