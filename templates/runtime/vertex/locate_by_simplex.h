/* Three states or more, or a flat safe set: the safe policy's LP, solved as it stands. */
#ifndef LMPC_VERTEX_LOCATE_BY_SIMPLEX_H
#define LMPC_VERTEX_LOCATE_BY_SIMPLEX_H

#include "graph.h"
#include "mix.h"
#include "simplex.h"

static void solve_for_state(simplex *lp, const real *x, real tolerated)
{
    simplex_start(lp, NX, x, (unsigned)column_near(x, 0));
    for (int with_cost = 0; with_cost < 2; ++with_cost) simplex_phase(lp, NX, with_cost, tolerated);
}

static inline void locate(const real *x, mix *found)
{
    simplex lp;
    real sum = 0;
    solve_for_state(&lp, x, RESIDUAL_LIMIT / 2);
    for (int k = 0; k <= NX; ++k) {
        const int used = !IS_RESIDUAL(lp.basis[k]);
        use_column(found, k, used ? lp.basis[k] : 0);
        sum += found->weight[k] = used ? lp.weight[k] : 0;
    }
    for (int k = 0; k <= NX; ++k) found->weight[k] /= sum;
}

#if HAS_OPTIMISER && !USES_CVXPYGEN
/* The offset is measured against the columns, so even a poor slope gives a plane below Q. */
static inline void cost_plane(const real *x, real *plane)
{
    simplex lp;
    solve_for_state(&lp, x, VAST);
    for (size_t moves = 0, mark = lp.top; moves < COLUMNS; ++moves)
        if (!(climb_once(&lp.top, lp.dual, 1) > 0) || came_round(lp.top, moves, &mark)) break;
    plane[NX] = -simplex_merit(lp.dual, NX, 1, lp.top);
    copy(plane, lp.dual, NX);
}
#endif

#endif
