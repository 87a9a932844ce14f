// A generator and samplers of our own, because the standard library's differ between compilers.
#ifndef AREAWISE_SUPPORT_RANDOM_H
#define AREAWISE_SUPPORT_RANDOM_H

#include <array>
#include <cmath>
#include <cstdint>

namespace areawise {

// Keeps the streams of different kinds of work apart under one seed.
enum class Stream : std::uint8_t { kChain, kParameters, kArea, kReplicate, kPopulation };

// The layers of Marsaglia and Tsang's ziggurat for the normal density.
struct Ziggurat {
  static constexpr std::size_t kLayers = 256;
  std::array<double, kLayers + 1> edge;
  std::array<double, kLayers + 1> height;

  Ziggurat() noexcept;
};

// Steele, Lea and Flood's SplitMix64. It starts in no time, so every unit of work can have one.
class Random {
 public:
  Random(std::uint64_t seed, Stream kind, std::int64_t unit)
      : state_(mix(mix(seed + kIncrement * (static_cast<std::uint64_t>(kind) + 1)) +
                   kIncrement * static_cast<std::uint64_t>(unit))) {}

  // An independent stream for a part of this unit's work.
  Random branch(std::int64_t part) const { return {state_, Stream::kArea, part}; }

  // Never 0 or 1.
  double uniform() { return to_unit(bits()); }

  double normal() {
    const std::uint64_t word = bits();
    const std::size_t layer = word % Ziggurat::kLayers;
    const double x = (2 * to_unit(word) - 1) * kZiggurat.edge[layer];
    return std::abs(x) < kZiggurat.edge[layer + 1] ? x : normal_at_edge(x, layer);
  }

  double gamma(double shape);
  // Student's t scaled to variance 1; normal when `df` is infinite.
  double unit_t(double df);

 private:
  static constexpr std::uint64_t kIncrement = 0x9e3779b97f4a7c15ULL;
  static const Ziggurat kZiggurat;

  static std::uint64_t mix(std::uint64_t word) {
    word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    word = (word ^ (word >> 27U)) * 0x94d049bb133111ebULL;
    return word ^ (word >> 31U);
  }
  static double to_unit(std::uint64_t word) {
    return (static_cast<double>(static_cast<std::int64_t>(word >> 12U)) + 0.5) * 0x1p-52;
  }
  std::uint64_t bits() { return mix(state_ += kIncrement); }
  double normal_at_edge(double x, std::size_t layer);

  std::uint64_t state_;
};

}  // namespace areawise

#endif
