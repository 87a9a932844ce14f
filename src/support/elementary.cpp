// One implementation, in the vector types of gcc and clang, serves every width. It is always
// inlined and takes vectors by reference, so that it is compiled for the instruction set of its
// caller.
#include "support/elementary.h"

#include <cstring>

#include "support/constants.h"
#include "support/cpu.h"

#define AREAWISE_INLINE inline __attribute__((always_inline))

namespace areawise {
namespace {

struct Narrow {
  using Real = double __attribute__((vector_size(16)));
  using Bits = std::uint64_t __attribute__((vector_size(16)));
};

struct Wide {
  using Real = double __attribute__((vector_size(32)));
  using Bits = std::uint64_t __attribute__((vector_size(32)));
};

constexpr double kLargestExponent = 708;
// The first part of log 2 has trailing zeros, so that its product with an exponent is exact.
constexpr double kLogTwoHead = 0x1.62e42feep-1;
constexpr double kLogTwoTail = 0x1.a39ef35793c76p-33;
constexpr double kLogTwo = kLogTwoHead + kLogTwoTail;
constexpr unsigned kFractionBits = 52;
constexpr double kExponentBias = 1023;
constexpr std::uint64_t kBitsOfOne = 0x3ff0000000000000;
constexpr std::uint64_t kBitsOfRootHalf = 0x3fe6a09e667f3bcd;
constexpr std::uint64_t kBitsOfTwoTo52 = 0x4330000000000000;

// The series of exp from its square on, far enough for |x| <= log(2) / 2.
struct ExpTerms {
  static constexpr int kCount = 11;
  static constexpr double term(int k) { return k < 0 ? 1 : term(k - 1) / (k + 2); }
};

// The series of 2 atanh(s) / s in s^2, from that power on, far enough for s^2 <= 0.03.
struct AtanhTerms {
  static constexpr int kCount = 9;
  static constexpr double term(int k) { return 2.0 / (2 * k + 3); }
};

// Horner's rule on every second term from K on. Two such chains run side by side.
template <typename Terms, int K, typename Real>
AREAWISE_INLINE void alternate_terms(const Real& square, Real& sum) {
  constexpr double kTerm = Terms::term(K);
  if constexpr (K + 2 < Terms::kCount) {
    alternate_terms<Terms, K + 2>(square, sum);
    sum = sum * square + kTerm;
  } else {
    sum = Real{} + kTerm;
  }
}

template <typename Terms, typename Real>
AREAWISE_INLINE void sum_series(const Real& x, Real& sum) {
  const Real square = x * x;
  Real odd;
  alternate_terms<Terms, 0>(square, sum);
  alternate_terms<Terms, 1>(square, odd);
  sum += x * odd;
}

// exp(x) = 2^n exp(x - n log 2). Adding 1.5 * 2^52 rounds n into the low bits.
template <typename Pack>
struct Exp {
  using Real = typename Pack::Real;
  using Bits = typename Pack::Bits;

  static AREAWISE_INLINE void apply(Real& x) {
    constexpr double kRounder = 0x1.8p52 + kExponentBias;
    const Real largest = Real{} + kLargestExponent;
    x = largest < x ? largest : x;
    x = -largest > x ? -largest : x;
    const Real biased = x * (1 / kLogTwo) + kRounder;
    const Real n = biased - kRounder;
    const Real rest = (x - n * kLogTwoHead) - n * kLogTwoTail;
    Real series;
    sum_series<ExpTerms>(rest, series);
    x = (1 + (rest + rest * rest * series)) *
        reinterpret_cast<Real>(reinterpret_cast<Bits>(biased) << kFractionBits);
  }
};

// log(x) = n log 2 + 2 atanh((f - 1) / (f + 1)), with f = x / 2^n between sqrt(1/2) and sqrt(2).
template <typename Pack>
struct Log {
  using Real = typename Pack::Real;
  using Bits = typename Pack::Bits;

  static AREAWISE_INLINE void apply(Real& x) {
    const auto bits = reinterpret_cast<Bits>(x);
    const Bits biased = (bits + (kBitsOfOne - kBitsOfRootHalf)) >> kFractionBits;
    const auto f = reinterpret_cast<Real>(bits - (biased << kFractionBits) + kBitsOfOne);
    const Real n = reinterpret_cast<Real>(biased | kBitsOfTwoTo52) - (0x1p52 + kExponentBias);
    const Real s = (f - 1) / (f + 1);
    const Real square = s * s;
    Real series;
    sum_series<AtanhTerms>(square, series);
    x = x < Real{} + kInfinity ? n * kLogTwo + s * (2 + square * series) : x;
  }
};

template <typename Function>
AREAWISE_INLINE void apply_to_all(double* values, std::ptrdiff_t size) {
  typename Function::Real x;
  constexpr auto kLanes = static_cast<std::ptrdiff_t>(sizeof x / sizeof(double));
  for (; size >= kLanes; values += kLanes, size -= kLanes) {
    std::memcpy(&x, values, sizeof x);
    Function::apply(x);
    std::memcpy(values, &x, sizeof x);
  }
  for (; size > 0; ++values, --size) {
    x = typename Function::Real{} + *values;
    Function::apply(x);
    *values = x[0];
  }
}

#ifdef AREAWISE_AVX2
template <template <typename> typename Function>
AREAWISE_AVX2 void apply_wide(double* values, std::ptrdiff_t size) {
  apply_to_all<Function<Wide>>(values, size);
}
#endif

template <template <typename> typename Function>
void apply(double* values, std::ptrdiff_t size, [[maybe_unused]] Width width) {
#ifdef AREAWISE_AVX2
  if (width == Width::kWidest && use_avx2()) return apply_wide<Function>(values, size);
#endif
  apply_to_all<Function<Narrow>>(values, size);
}

}  // namespace

void exp_in_place(double* values, std::ptrdiff_t size, Width width) {
  apply<Exp>(values, size, width);
}

void log_in_place(double* values, std::ptrdiff_t size, Width width) {
  apply<Log>(values, size, width);
}

}  // namespace areawise
