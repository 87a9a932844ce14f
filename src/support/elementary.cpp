#include "support/elementary.h"

#include <algorithm>
#include <cmath>

#include "support/constants.h"
#include "support/cpu.h"

namespace areawise {
namespace {

constexpr double kLargestExponent = 708;

#ifdef AREAWISE_AVX2

constexpr double kLogTwo = 0.6931471805599453;
constexpr double kLogTwoRemainder = 2.3190468138462996e-17;

constexpr double inverse_factorial(int n) { return n == 0 ? 1 : inverse_factorial(n - 1) / n; }

// The sum over k >= K of x^(k - K) / k!, far enough for |x| <= log(2) / 2.
template <int K>
AREAWISE_AVX2 inline __m256d exp_series(__m256d x) {
  constexpr double kTerm = inverse_factorial(K);
  if constexpr (K == 12) {
    return _mm256_set1_pd(kTerm);
  } else {
    return _mm256_fmadd_pd(exp_series<K + 1>(x), x, _mm256_set1_pd(kTerm));
  }
}

// The sum over k >= K of 2 x^(k - K) / (2k + 1), far enough for x <= 0.03.
template <int K>
AREAWISE_AVX2 inline __m256d atanh_series(__m256d x) {
  if constexpr (K == 9) {
    return _mm256_set1_pd(2.0 / (2 * K + 1));
  } else {
    return _mm256_fmadd_pd(atanh_series<K + 1>(x), x, _mm256_set1_pd(2.0 / (2 * K + 1)));
  }
}

// exp(x) = 2^n exp(x - n log 2). Adding 1.5 * 2^52 rounds n into the low bits.
AREAWISE_AVX2 inline __m256d exp4(__m256d x) {
  x = _mm256_max_pd(_mm256_set1_pd(-kLargestExponent),
                    _mm256_min_pd(_mm256_set1_pd(kLargestExponent), x));
  const __m256d rounder = _mm256_set1_pd(0x1.8p52 + 1023);
  const __m256d biased = _mm256_fmadd_pd(x, _mm256_set1_pd(1 / kLogTwo), rounder);
  const __m256d n = biased - rounder;
  const __m256d rest = _mm256_fnmadd_pd(n, _mm256_set1_pd(kLogTwoRemainder),
                                        _mm256_fnmadd_pd(n, _mm256_set1_pd(kLogTwo), x));
  return exp_series<0>(rest) *
         _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(biased), 52));
}

// log(x) = n log 2 + 2 atanh((f - 1) / (f + 1)), with f = x / 2^n between sqrt(1/2) and sqrt(2).
AREAWISE_AVX2 inline __m256d log4(__m256d x) {
  const __m256d one = _mm256_set1_pd(1);
  const __m256d magic = _mm256_set1_pd(0x1p52);
  const __m256i one_bits = _mm256_castpd_si256(one);
  const __m256i bits = _mm256_castpd_si256(x);
  const __m256i least = _mm256_castpd_si256(_mm256_set1_pd(0.7071067811865476));
  const __m256i biased = _mm256_srli_epi64(bits + (one_bits - least), 52);
  const __m256d f = _mm256_castsi256_pd(bits - _mm256_slli_epi64(biased, 52) + one_bits);
  const __m256d n =
      _mm256_or_pd(_mm256_castsi256_pd(biased), magic) - _mm256_set1_pd(0x1p52 + 1023);
  const __m256d s = (f - one) / (f + one);
  const __m256d value = _mm256_fmadd_pd(n, _mm256_set1_pd(kLogTwo), s * atanh_series<0>(s * s));
  return _mm256_blendv_pd(x, value, _mm256_cmp_pd(x, _mm256_set1_pd(kInfinity), _CMP_LT_OQ));
}

template <__m256d (*Function)(__m256d)>
AREAWISE_AVX2 void apply4(double* values, std::ptrdiff_t size) {
  std::ptrdiff_t i = 0;
  for (; i + 4 <= size; i += 4) _mm256_storeu_pd(values + i, Function(_mm256_loadu_pd(values + i)));
  if (i == size) return;
  const __m256i mask =
      _mm256_cmpgt_epi64(_mm256_set1_epi64x(size - i), _mm256_setr_epi64x(0, 1, 2, 3));
  _mm256_maskstore_pd(values + i, mask, Function(_mm256_maskload_pd(values + i, mask)));
}

#endif

}  // namespace

void exp_in_place(double* values, std::ptrdiff_t size) {
#ifdef AREAWISE_AVX2
  if (use_avx2()) return apply4<exp4>(values, size);
#endif
  std::transform(values, values + size, values, [](double x) {
    return std::exp(std::clamp(x, -kLargestExponent, kLargestExponent));
  });
}

void log_in_place(double* values, std::ptrdiff_t size) {
#ifdef AREAWISE_AVX2
  if (use_avx2()) return apply4<log4>(values, size);
#endif
  std::transform(values, values + size, values, [](double x) { return std::log(x); });
}

}  // namespace areawise
