// Portable vector code: short vectors, and the choice of instruction set at run time.
#pragma once

#include <cstdlib>
#include <cstring>

#if defined(__GNUC__) && defined(__x86_64__)
#include <xmmintrin.h>
#define SMA_X86 1
// `flatten` inlines the callees, so that they too are compiled for the named instructions.
#define SMA_AVX2 __attribute__((target("avx2,fma"), flatten))
#define SMA_AVX512 __attribute__((target("avx512f,avx512dq,avx2,fma"), flatten))
#else
#define SMA_AVX2
#define SMA_AVX512
#endif

// Marks code that is not worth inlining into each of those copies.
#ifdef __GNUC__
#define SMA_RARE __attribute__((noinline))
#else
#define SMA_RARE
#endif

namespace sma {

constexpr double PI = 3.14159265358979323846;

// 0 for the compiler's baseline, 1 for AVX2, 2 for AVX-512. SM_ARTFIMA_SIMD caps it.
inline int detect_vector_level() {
    int level = 0;
#ifdef SMA_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) level = 1;
    if (level && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) level = 2;
#endif
    const char* cap = std::getenv("SM_ARTFIMA_SIMD");
    if (cap && !std::strcmp(cap, "baseline")) level = 0;
    if (cap && !std::strcmp(cap, "avx2") && level > 1) level = 1;
    return level;
}

inline int vector_level() {
    static const int level = detect_vector_level();
    return level;
}

// Decaying recursions would crawl through subnormal numbers. This flushes them to zero, on this
// thread only and until the end of the scope.
struct FlushSubnormals {
#ifdef SMA_X86
    unsigned saved = _mm_getcsr();
    FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(saved); }
#else
    FlushSubnormals() {}
#endif
};

// Four doubles at a time where the compiler has vector types; otherwise one number.
template <class Real>
struct Pack {
    typedef Real type;
    static constexpr int width = 1;
    static Real total(const type& v) { return v; }
};

#ifdef __GNUC__
template <>
struct Pack<double> {
    typedef double type __attribute__((vector_size(32), aligned(8), may_alias));
    static constexpr int width = 4;
    static double total(const type& v) { return (v[0] + v[2]) + (v[1] + v[3]); }
};
#endif

inline int padded(int n) { return (n + 3) / 4 * 4; }

// n is a multiple of four in the loops below.
template <class Real>
inline Real dot(const Real* x, const Real* y, int n) {
    typedef typename Pack<Real>::type V;
    constexpr int w = Pack<Real>::width;
    V even{}, odd{};
    int i = 0;
    for (; i + 2 * w <= n; i += 2 * w) {
        even += *(const V*)(x + i) * *(const V*)(y + i);
        odd += *(const V*)(x + i + w) * *(const V*)(y + i + w);
    }
    if (i < n) even += *(const V*)(x + i) * *(const V*)(y + i);
    return Pack<Real>::total(even + odd);
}

template <class Real>
inline void add_scaled(Real* y, Real a, const Real* x, int n) {
    typedef typename Pack<Real>::type V;
    for (int i = 0; i < n; i += Pack<Real>::width) *(V*)(y + i) += a * *(const V*)(x + i);
}

}  // namespace sma
