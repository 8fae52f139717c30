/* The filter: an input is safe if it leads into the safe set for all of W. */
#ifndef LMPC_VERTEX_FILTER_H
#define LMPC_VERTEX_FILTER_H

#include "safe_policy.h"

#define EACH_SAFE_ROW(row) \
    for (const real *row = safe_rows; row != safe_rows + SAFE_ROWS * (NX + 1); row += NX + 1)

static int leads_to_safe_set(const real *x, const real *u)
{
    real next[NX];
    for (int i = 0; i < NU; ++i)
        if (!(magnitude(u[i]) <= FAR_OUTSIDE)) return 0;
    successor(x, u, next);
    EACH_SAFE_ROW(row)
        if (!(dot(row, next, NX) - row[NX] <= STATE_SLACK)) return 0;
    return 1;
}

/* An input that is not safe moves towards the safe policy's, just until it is. */
static int filtered_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    real safe[NU], from[NX], to[NX], share = 1;
    (void)budget;
    if (leads_to_safe_set(x, u)) return 1;
    if (!safe_input(state, x, safe)) return 0;
    for (int i = 0; i < NU; ++i) u[i] = clamp(u[i], -FAR_OUTSIDE, FAR_OUTSIDE);
    successor(x, safe, from);
    successor(x, u, to);
    EACH_SAFE_ROW(row) {
        const real at = dot(row, from, NX), rise = dot(row, to, NX) - at;
        const real room = larger(row[NX] - at, 0);
        if (rise * share > room) share = room / rise;
    }
    for (int i = 0; i < NU; ++i) u[i] = safe[i] + share * (u[i] - safe[i]);
    keep_inside_U(u);
    if (!leads_to_safe_set(x, u)) copy(u, safe, NU);
    return 2;
}

#endif
