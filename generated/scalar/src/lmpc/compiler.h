/* Comes before all other code, so that a project's own flags change neither the results nor, with
 * GCC, the speed. What cannot be overruled here is refused.
 * Define LMPCGEN_KEEP_O_LEVEL to keep the project's -O level, for size or for a debugger.
 */
#ifndef LMPC_COMPILER_H
#define LMPC_COMPILER_H

#include <float.h>

#if defined(__GNUC__) && !defined(__clang__) && !defined(__ARMCC_VERSION) && !defined(__ICCARM__)
#ifndef LMPCGEN_KEEP_O_LEVEL
#pragma GCC optimize("O2", "inline")
#endif
#pragma GCC optimize("no-fast-math", "no-unsafe-math-optimizations", "no-finite-math-only")
#pragma GCC optimize("no-associative-math", "no-reciprocal-math", "signed-zeros")
#pragma GCC optimize("fp-contract=off", "no-single-precision-constant")
/* The pragmas leave the predefined macros as they were, so ask this in place of those. */
#if __GNUC__ >= 8 && !(defined(LMPCGEN_KEEP_O_LEVEL) && defined(__OPTIMIZE_SIZE__))
#define LMPC_UNROLLS 1
#endif

#elif defined(__FAST_MATH__) || defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The guarantee needs IEEE arithmetic, which -Ofast, -ffast-math and Keil's defaults give up. For this file add -O2 -fno-fast-math -ffp-contract=off (clang), -ffp-mode=full (Keil) or /fp:precise."

#elif defined(_MSC_VER) && !defined(__clang__)
#pragma fp_contract(off)
#else
#pragma STDC FP_CONTRACT OFF
#endif

#ifndef LMPC_UNROLLS
#define LMPC_UNROLLS 0
#endif

/* Older releases of GCC cannot be told to stop narrowing constants. */
typedef char compile_without_fsingle_precision_constant[sizeof(1.0) == sizeof(double) ? 1 : -1];

#if FLT_EVAL_METHOD == 2
#error "The x87 unit rounds differently from every target. For this file add -msse2 -mfpmath=sse."
#endif

/* No macro tells of clang's lesser fast-math flags, but what it simplifies under them does. */
#ifdef __clang__
#if __has_attribute(error)
__attribute__((error("the guarantee needs IEEE arithmetic: add -O2 -fno-fast-math -ffp-contract=off")))
#endif
void lmpcgen_must_be_compiled_with_fno_fast_math(void);

__attribute__((used)) static void refuse_fast_math(float x)
{
    const union {
        float real;
        __UINT32_TYPE__ bits;
    } same = {x}, sum = {x + 0.0f}, quotient = {x / 3}, product = {x * (1.0f / 3)};
    const int finds_nan = __builtin_isnan(x), finds_infinity = __builtin_isinf(x);
    const int drops_sign = sum.bits == same.bits, inverts = quotient.bits == product.bits;
    if (__builtin_constant_p(finds_nan) || __builtin_constant_p(finds_infinity) ||
        __builtin_constant_p(drops_sign) || __builtin_constant_p(inverts)) {
        lmpcgen_must_be_compiled_with_fno_fast_math();
    }
}
#endif

/* At link time, a function that is inlined into its caller would take on the caller's flags. */
#ifdef __GNUC__
#define LMPC_ENTRY __attribute__((noinline))
#else
#define LMPC_ENTRY
#endif

#endif
