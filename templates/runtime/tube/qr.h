/* Thin Q R factors that gain and lose columns. Q's columns are stored as rows, and R's packed.
 * Each kernel takes the columns' length as a constant, so that a vector can stay in registers.
 */
#ifndef LMPC_TUBE_QR_H
#define LMPC_TUBE_QR_H

#include "plan.h"

#define PACKED(column) ((column) * ((column) + 1) / 2)

#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED_LONG _Pragma("GCC unroll 40")
#else
#define UNROLLED_LONG
#endif

/* Takes Q's span out of `vector`, whose squared length it returns: vector = Q along + the rest. */
ALWAYS_INLINE real orthogonalise(int length, const real *Q, int count, real *vector, real *along)
{
    real before, after = 0;
    UNROLLED_LONG for (int i = 0; i < length; ++i)
        after = plus_product(after, vector[i], vector[i]);
    for (int j = 0; j < count; ++j) along[j] = 0;
    /* Gram-Schmidt keeps its accuracy if it is repeated whenever much has cancelled. */
    for (int pass = 0; pass < 3 && count > 0; ++pass) {
        const real *q = Q;
        for (int j = 0; j < count; ++j, q += length) {
            real share = 0;
            UNROLLED_LONG for (int i = 0; i < length; ++i)
                share = plus_product(share, q[i], vector[i]);
            along[j] += share;
            share = -share;
            UNROLLED_LONG for (int i = 0; i < length; ++i)
                vector[i] = plus_product(vector[i], share, q[i]);
        }
        before = after;
        after = 0;
        UNROLLED_LONG for (int i = 0; i < length; ++i)
            after = plus_product(after, vector[i], vector[i]);
        if (16 * after >= before) break;
    }
    return after;
}

/* values = R^-1 values, for a packed upper triangle. */
static void back_substitute(const real *R, int count, real *values)
{
    for (int j = count - 1; j >= 0; --j) {
        const real *column = R + PACKED(j);
        const real share = -(values[j] /= column[j]);
        for (int i = 0; i < j; ++i) values[i] = plus_product(values[i], share, column[i]);
    }
}

ALWAYS_INLINE void rotate(real *a, real *b, real cosine, real sine)
{
    const real first = *a, second = *b;
    *a = plus_product(cosine * first, sine, second);
    *b = plus_product(cosine * second, -sine, first);
}

/* Takes a column out, which leaves `left`, and restores the triangle with Givens rotations.
 * `along` holds something per column of Q, and is turned with them. */
ALWAYS_INLINE void remove_column(int length, real *Q, real *R, int left, int index, real *along)
{
    for (int j = index; j < left; ++j) {
        real *column = R + PACKED(j + 1), *const target = R + PACKED(j), *const q = Q + j * length;
        const real size = square_root(column[j] * column[j] + column[j + 1] * column[j + 1]);
        const real cosine = column[j] / size, sine = column[j + 1] / size;
        for (int i = 0; i < j; ++i) target[i] = column[i];
        target[j] = size;
        for (int k = j + 2; k <= left; ++k) {
            column += k;
            rotate(column + j, column + j + 1, cosine, sine);
        }
        if (along) rotate(along + j, along + j + 1, cosine, sine);
        UNROLLED_LONG for (int i = 0; i < length; ++i) rotate(q + i, q + length + i, cosine, sine);
    }
}

#endif
