/* The safe policy's LP has a solution that mixes at most NX + 1 columns. A locator finds it:
 *
 *   void locate(const real *x, mix *found)         convex weights that come as near to x as it can
 *   void cost_plane(const real *x, real *plane)    (slope, offset) of the piece of Q at x
 *
 * No locator is trusted: the residual of its mix is checked before the input counts as safe.
 */
#ifndef LMPC_VERTEX_MIX_H
#define LMPC_VERTEX_MIX_H

#include "../numeric.h"

/* Opens the body of an `if` that seldom runs, so that the compiler jumps over it. It would rather
 * step through it with each instruction switched off. */
#ifdef __GNUC__
#define SELDOM(condition) (__builtin_expect(condition, 0) && __extension__({ __asm__ volatile(""); 1; }))
#else
#define SELDOM(condition) (condition)
#endif

typedef struct {
    const real *state[NX + 1], *input[NX + 1];
    real weight[NX + 1];
} mix;

/* Makes a column the mix's k-th. Returns its state. */
ALWAYS_INLINE const real *use_column(mix *in, int k, size_t column)
{
    in->input[k] = table_U + column * NU;
    return in->state[k] = table_X + column * NX;
}

/* Entry i of the mix of some states or inputs. */
ALWAYS_INLINE real mixed(const real *weight, const real *const *points, int i)
{
    real sum = weight[0] * points[0][i];
    UNROLLED for (int k = 1; k <= NX; ++k) sum = plus_product(sum, weight[k], points[k][i]);
    return sum;
}

#endif
