/* The safe policy: the mix of stored inputs that belongs to the cheapest mix of stored states. */
#ifndef LMPC_VERTEX_SAFE_POLICY_H
#define LMPC_VERTEX_SAFE_POLICY_H

#include "../plant.h"
#include "mix.h"
#if HAS_CELLS
#include "locate_by_simplex.h"
#elif NX == 2
#include "locate_in_plane.h"
#else
#include "locate_on_line.h"
#endif

static inline int goal_input(policy_state *state, const real *x, real *u)
{
    (void)state;
    for (const real *row = goal_rows; row != goal_rows + GOAL_ROWS * (NX + 1); row += NX + 1)
        if (dot(row, x, NX) > row[NX]) return 0;
    for (int i = 0; i < NU; ++i) u[i] = dot(gain_K + i * NX, x, NX);
    return 1;
}

/* Writes the mix's input. Returns whether its state is near enough to x to stand for it. */
ALWAYS_INLINE int apply_mix(const mix *found, const real *x, real *u)
{
    real residual[NX];
    UNROLLED for (int i = 0; i < NX; ++i)
        residual[i] = mixed(found->weight, found->state, i) - x[i];
    UNROLLED for (int i = 0; i < NU; ++i) u[i] = mixed(found->weight, found->input, i);
    UNROLLED for (int i = 0; i < NX; ++i)
        if (!(magnitude(residual[i]) <= RESIDUAL_LIMIT)) return 0;
    return 1;
}

/* The goal set's own columns hold u = K x, and cost nothing, so the lookup needs no case for it. */
#if HAS_OPTIMISER
static int looked_up_input(const real *x, real *u)
#else
ALWAYS_INLINE int looked_up_input(const real *x, real *u)
#endif
{
    mix found;
    locate(x, &found);
    return apply_mix(&found, x, u);
}

#if !USES_CVXPYGEN
ALWAYS_INLINE int safe_input(policy_state *state, const real *x, real *u)
{
    return (!LOOKUP_COVERS_GOAL && goal_input(state, x, u)) || looked_up_input(x, u);
}
#endif

#endif
