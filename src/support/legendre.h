#ifndef AREAWISE_SUPPORT_LEGENDRE_H
#define AREAWISE_SUPPORT_LEGENDRE_H

#include <array>
#include <cstddef>

namespace areawise {

// Visits the nodes and weights of the eight-point Gauss-Legendre rule on [from, to].
template <typename Visit>
void for_each_legendre_node(double from, double to, Visit visit) {
  constexpr std::array<double, 4> kNodes{0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                         0.9602898564975363};
  constexpr std::array<double, 4> kWeights{0.3626837833783620, 0.3137066458778873,
                                           0.2223810344533745, 0.1012285362903763};
  const double radius = (to - from) / 2;
  for (std::size_t k = 0; k < kNodes.size(); ++k) {
    visit(from + radius * (1 - kNodes[k]), radius * kWeights[k]);
    visit(from + radius * (1 + kNodes[k]), radius * kWeights[k]);
  }
}

}  // namespace areawise

#endif
