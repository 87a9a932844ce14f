// Run-time dispatch. Kernels marked AREAWISE_AVX2 take raw pointers, so that no shared inline code
// is compiled for an instruction set that the processor may lack.
#ifndef AREAWISE_SUPPORT_CPU_H
#define AREAWISE_SUPPORT_CPU_H

// MinGW does not align the stack for AVX.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define AREAWISE_AVX2 __attribute__((target("avx2,fma")))
#include <immintrin.h>

#include <cstdlib>

namespace areawise {

// Setting the environment variable AREAWISE_PORTABLE selects the portable code.
inline bool use_avx2() {
  static const bool available = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                                std::getenv("AREAWISE_PORTABLE") == nullptr;
  return available;
}

}  // namespace areawise

#endif
#endif
