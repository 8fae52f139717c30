/* When a new plan is looked for, by either back end, and what stands in if none is found. */
#ifndef LMPC_TUBE_PLANNING_H
#define LMPC_TUBE_PLANNING_H

#include "native.h"
#if USES_CVXPYGEN
#include "cvxpygen.h"
#endif

/* Adopts a plan for x. Without a `carried` one, any plan is better than none. */
static plan_quality find_plan(policy_state *state, const real *x, uint32_t budget, int carried)
{
    plan_quality quality = PLAN_OPTIMAL;
    int found;
    if (!is_in_box(x, state_lower, state_upper)) return NO_PLAN;
    measure_rows(state, x);
#if USES_CVXPYGEN
    found = solve_for_plan(state, x, budget, carried);
    /* A fallback must not rest on a solver, so the native one stands behind it. */
    budget = budget ? MOST_ROWS_ADDED : 0;
    if (!found && !carried) {
        found = search_plan(state, x, tube_radii, &budget, 0);
        quality = PLAN_CUT_SHORT;
    }
#else
    found = search_plan(state, x, tube_radii, &budget, carried);
#endif
    if (found == NONE_CHEAPER) return PLAN_OPTIMAL;
    if (!found) {
        /* After a disturbance that only just left W, the old plan may still keep the rows. */
        if (carried || state->phase == PLANLESS || adopt_plan(state, tube_radii, state->plan)) return NO_PLAN;
        quality = PLAN_CUT_SHORT;
    }
    for (int i = 0; i < NX; ++i) state->from[i] = x[i];
    state->phase = ADOPTED;
    return quality;
}

/* Whether the plan leads to the set-point. If not, even the safe policy looks for a new one. */
ALWAYS_INLINE int is_on_target(const policy_state *state)
{
#if NR
    for (int i = 0; i < NR; ++i)
        if (magnitude(state->plan[VARIABLES - NR + i] - state->aim[i]) > ON_TARGET) return 0;
#endif
    (void)state;
    return 1;
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    const int carried = is_carried(state, x);
    plan_quality quality = budget || !carried || !state->moving ? PLAN_OPTIMAL : NO_PLAN;
    if (!carried || (budget && (state->phase == CARRIED || !is_on_target(state))))
        quality = find_plan(state, x, budget, carried);
    if (quality == NO_PLAN && !carried) return NO_PLAN;
    follow_plan(state, x, u);
    return quality == NO_PLAN ? PLAN_CUT_SHORT : quality;
}

#endif
