/* The hull of the stored pairs (x, u): as facets where those are few, else by linear programming.
 *
 * If `pair` lies more than `allowed` outside, `separate_pair` writes a row (H, h) of 1-norm 1 that
 * every stored pair keeps and this one breaks, and returns 1.
 */
#ifndef LMPC_VERTEX_PAIRS_H
#define LMPC_VERTEX_PAIRS_H

#include "../numeric.h"
#if !PAIR_ROWS
#include "simplex.h"
#endif

/* Returns the largest H point - h over rows (H, h), and that row. */
ALWAYS_INLINE real worst_row(const real *rows, unsigned count, int length, const real *point,
                             const real **worst)
{
    const real *const end = rows + count * (unsigned)(length + 1), *found = rows;
    real at[NX + NU], excess = -VAST;
    copy(at, point, length);
    UNROLLED for (; rows != end; rows += length + 1) {
        const real value = dot(rows, at, length) - rows[length];
        if (value > excess) {
            excess = value;
            found = rows;
        }
    }
    *worst = found;
    return excess;
}

#if PAIR_ROWS
static int separate_pair(const real *pair, real allowed, real *row)
{
    const real *worst;
    if (worst_row(pair_rows, PAIR_ROWS, NX + NU, pair, &worst) <= allowed) return 0;
    copy(row, worst, NX + NU + 1);
    return 1;
}
#else
static int separate_pair(const real *pair, real allowed, real *row)
{
    simplex lp;
    real size = 0;
    simplex_start(&lp, NX + NU, pair, 0);
    simplex_phase(&lp, NX + NU, 0, 0);
    if (simplex_residual(&lp, NX + NU) <= allowed) return 0;
    row[NX + NU] = simplex_merit(lp.dual, NX + NU, 0, simplex_scan(&lp, NX + NU));
    copy(row, lp.dual, NX + NU);
    for (int i = 0; i < NX + NU; ++i) size += magnitude(row[i]);
    for (int i = 0; i <= NX + NU; ++i) row[i] /= size;
    return dot(row, pair, NX + NU) - row[NX + NU] > allowed;
}
#endif

#endif
