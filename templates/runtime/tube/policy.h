/* The tube's side of the supervisor. The carried plan is both the safe policy and the fallback. */
#ifndef LMPC_TUBE_POLICY_H
#define LMPC_TUBE_POLICY_H

#include "planning.h"
#if HAS_FILTER
#include "filter.h"
#endif

static inline int find_first_plan(policy_state *state, const real *x)
{
    return find_plan(state, x, MOST_ROWS_ADDED, 0) != NO_PLAN;
}

static int safe_input(policy_state *state, const real *x, real *u)
{
    if (!is_carried(state, x) || !is_on_target(state)) return 0;
    follow_plan(state, x, u);
    return 1;
}

#if HAS_OPTIMISER
/* No plan betters one that is not `moving`, so a state that carries it needs no look at the rows. */
static inline int goal_input(policy_state *state, const real *x, real *u)
{
    return state->phase != PLANLESS && !state->moving && safe_input(state, x, u);
}

static inline int resumed_input(policy_state *state, const real *x, real *u)
{
    (void)state;
    (void)x;
    (void)u;
    return 0; /* that is the safe policy */
}
#endif

#if NR
/* One far out of reach counts as just out of reach, so that it does not outweigh the others. */
static void aim_at(policy_state *state, const real *r)
{
    for (int i = 0; i < NR; ++i) {
        state->aim[i] = clamp(r[i], aim_limits[i], aim_limits[NR + i]) * aim_factor[i];
        if (state->phase != PLANLESS && magnitude(state->plan[VARIABLES - NR + i] - state->aim[i]) > 0)
            state->moving = 1;
    }
}
#endif

#endif
