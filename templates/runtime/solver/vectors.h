/* Kernels for a constant length, unrolled so that a vector can stay in registers. */
#ifndef LMPC_SOLVER_VECTORS_H
#define LMPC_SOLVER_VECTORS_H

#include "../numeric.h"

ALWAYS_INLINE real long_dot(int length, const real *a, const real *b)
{
    real sum = a[0] * b[0];
    FULLY_UNROLLED for (int i = 1; i < length; ++i) sum = plus_product(sum, a[i], b[i]);
    return sum;
}

ALWAYS_INLINE void long_add(int length, real *to, real factor, const real *vector)
{
    FULLY_UNROLLED for (int i = 0; i < length; ++i) to[i] = plus_product(to[i], factor, vector[i]);
}

ALWAYS_INLINE void long_copy(int length, real *to, const real *from)
{
    FULLY_UNROLLED for (int i = 0; i < length; ++i) to[i] = from[i];
}

#endif
