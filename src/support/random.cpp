#include "support/random.h"

#include "support/constants.h"

namespace areawise {
namespace {

constexpr double kTailStart = 3.6541528853610088;  // makes 256 layers of equal area close up

double bell(double x) { return std::exp(-x * x / 2); }

}  // namespace

Ziggurat::Ziggurat() noexcept : edge{}, height{} {
  const double area =
      kTailStart * bell(kTailStart) + std::sqrt(kPi / 2) * std::erfc(kTailStart / std::sqrt(2.0));
  edge[0] = area / bell(kTailStart);
  edge[1] = kTailStart;
  for (std::size_t i = 2; i < kLayers; ++i) {
    edge[i] = std::sqrt(-2 * std::log(bell(edge[i - 1]) + area / edge[i - 1]));
  }
  for (std::size_t i = 0; i <= kLayers; ++i) height[i] = bell(edge[i]);
}

const Ziggurat Random::kZiggurat;

double Random::normal_at_edge(double x, std::size_t layer) {
  if (layer > 0) {
    const double low = kZiggurat.height[layer];
    return low + uniform() * (kZiggurat.height[layer + 1] - low) < bell(x) ? x : normal();
  }
  for (;;) {
    const double excess = -std::log(uniform()) / kTailStart;
    if (-2 * std::log(uniform()) > excess * excess) return std::copysign(kTailStart + excess, x);
  }
}

// Marsaglia and Tsang (2000).
double Random::gamma(double shape) {
  if (shape < 1) {
    const double boost = std::pow(uniform(), 1 / shape);
    return boost * gamma(shape + 1);
  }
  const double level = shape - 1.0 / 3;
  for (;;) {
    const double z = normal();
    const double root = 1 + z / std::sqrt(9 * level);
    const double cube = root * root * root;
    if (root > 0 && std::log(uniform()) < z * z / 2 + level * (1 - cube + std::log(cube))) {
      return level * cube;
    }
  }
}

double Random::unit_t(double df) {
  const double z = normal();
  return std::isinf(df) ? z : z * std::sqrt((df - 2) / (2 * gamma(df / 2)));
}

}  // namespace areawise
