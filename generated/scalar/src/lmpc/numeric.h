/* Arithmetic on `real`, which never widens to double. */
#ifndef LMPC_NUMERIC_H
#define LMPC_NUMERIC_H

#include "compiler.h"

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "config.h"

#if REAL_BYTES == 8 && DBL_MANT_DIG < 53
#error "A double has only 32 bits here, as on AVR. Generate the library with --precision float32."
#endif

#define REAL(constant) ((real)(constant))
#define VAST REAL(1e30)

/* -O2 leaves even two-turn loops rolled, which triples their cost. */
#if LMPC_UNROLLS
#define UNROLLED _Pragma("GCC unroll 4")
#define FULLY_UNROLLED _Pragma("GCC unroll 24")
#else
#define UNROLLED
#define FULLY_UNROLLED
#endif

#ifdef __GNUC__
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define BUILT_IN(function) __builtin_##function /* also under -ffreestanding */
#else
#define ALWAYS_INLINE static inline
#define BUILT_IN(function) function
#endif

#if REAL_BYTES == 4 && defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP) && (__ARM_FP & 4)
#define HAS_ARM_FPU 1
#else
#define HAS_ARM_FPU 0
#endif

/* sum + a * b. Arm's instruction rounds twice, so every target computes the same bits. */
ALWAYS_INLINE real plus_product(real sum, real a, real b)
{
#if HAS_ARM_FPU
    __asm__("vmla.f32 %0, %1, %2" : "+t"(sum) : "t"(a), "t"(b));
    return sum;
#else
    return sum + a * b;
#endif
}

ALWAYS_INLINE real minus_product(real sum, real a, real b)
{
#if HAS_ARM_FPU
    __asm__("vmls.f32 %0, %1, %2" : "+t"(sum) : "t"(a), "t"(b));
    return sum;
#else
    return sum - a * b;
#endif
}

ALWAYS_INLINE real magnitude(real value)
{
#if REAL_BYTES == 4
    return (real)BUILT_IN(fabsf)(value);
#else
    return BUILT_IN(fabs)(value);
#endif
}

/* For value >= 0. The library's call would bring in errno and its kilobyte of RAM. */
ALWAYS_INLINE real square_root(real value)
{
#if HAS_ARM_FPU
    __asm__("vsqrt.f32 %0, %1" : "=t"(value) : "t"(value));
    return value;
#elif REAL_BYTES == 4
    return (real)sqrtf(value);
#else
    return sqrt(value);
#endif
}

ALWAYS_INLINE real larger(real a, real b)
{
    return a > b ? a : b;
}

/* NaN becomes `lower`. */
ALWAYS_INLINE real clamp(real value, real lower, real upper)
{
    return value >= lower ? (value <= upper ? value : upper) : lower;
}

/* For a constant length of at least 1. */
ALWAYS_INLINE real dot(const real *a, const real *b, int length)
{
    real sum = a[0] * b[0];
    UNROLLED for (int i = 1; i < length; ++i) sum = plus_product(sum, a[i], b[i]);
    return sum;
}

ALWAYS_INLINE void copy(real *to, const real *from, int length)
{
    UNROLLED for (int i = 0; i < length; ++i) to[i] = from[i];
}

/* Hidden from the compiler, which would turn a loop over it into a byte-by-byte memset. */
ALWAYS_INLINE real zero(void)
{
    real value = 0;
#if HAS_ARM_FPU
    __asm__("" : "+t"(value));
#endif
    return value;
}

ALWAYS_INLINE void clear(real *values, int length)
{
    const real value = zero();
    UNROLLED for (int i = 0; i < length; ++i) values[i] = value;
}

#endif
