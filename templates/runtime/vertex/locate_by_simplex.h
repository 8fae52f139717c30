/* Three states or more, or a flat safe set: a binary tree of planes leads to a cell, which lists
 * the corners of every piece of Q that comes near it. The safe policy's LP needs no other column.
 */
#ifndef LMPC_VERTEX_LOCATE_BY_SIMPLEX_H
#define LMPC_VERTEX_LOCATE_BY_SIMPLEX_H

#include "mix.h"
#include "simplex.h"

static int solve_for_state(simplex *lp, const real *x, real tolerated)
{
    real list[CELL_COLUMNS][NX + 2];
    size_t node = 0;
#if CELL_PLANES
    while (node < CELL_PLANES) {
        const real *plane = cell_planes + node * (NX + 1);
        node = cell_children[2 * node + (dot(plane, x, NX) >= plane[NX])];
    }
#endif
    lp->first = cell_columns + 4 * (size_t)cell_starts[node - CELL_PLANES];
    lp->last = cell_columns + 4 * (size_t)cell_starts[node - CELL_PLANES + 1];
    return simplex_run(lp, NX, x, list, tolerated);
}

static inline void locate(const real *x, mix *found)
{
    simplex lp;
    real sum = 0;
    lp.turns = LOOKUP_TURNS;
    solve_for_state(&lp, x, NX * RESIDUAL_LIMIT);
    UNROLLED for (int k = 0; k <= NX; ++k) {
        const int used = !IS_RESIDUAL(lp.basis[k]);
        use_column(found, k, used ? lp.basis[k] : 0);
        sum += found->weight[k] = used ? lp.weight[k] : 0;
    }
    UNROLLED for (int k = 0; k <= NX; ++k) found->weight[k] /= sum;
}

#if HAS_OPTIMISER && !USES_CVXPYGEN
/* Whether x lies in the simplex at which an LP ended. */
ALWAYS_INLINE int in_last_piece(const simplex *lp, const real *x)
{
    real d[SIMPLEX_ROWS];
    UNROLLED for (int i = 0; i < NX; ++i) d[i] = x[i] - lp->point[i];
    d[NX] = 1;
    simplex_solve(lp, NX, d);
    UNROLLED for (int r = 0; r <= NX; ++r)
        if (IS_RESIDUAL(lp->basis[r]) ? !(magnitude(d[r]) <= ROUNDOFF) : !(d[r] >= 0)) return 0;
    return 1;
}
#endif

#endif
