// The distinct rows of some columns, found without copying them.
#ifndef AREAWISE_UNIT_DISTINCT_H
#define AREAWISE_UNIT_DISTINCT_H

#include <cstddef>
#include <vector>

namespace areawise::unit {

// Values of 4 or 8 bytes, which are the same only if their bits are.
struct KeyColumn {
  const unsigned char* bytes;
  std::size_t width;
};

// The first row of each kind, in order. The search stops once there are more than `most`. Unless
// `codes` is null, it gets each row's kind, from 1.
std::vector<int> distinct_rows(const std::vector<KeyColumn>& columns, int rows, int most,
                               int* codes);

}  // namespace areawise::unit

#endif
