/* The tube's side of the supervisor. The carried plan is both the safe policy and the fallback. */
#ifndef LMPC_TUBE_POLICY_H
#define LMPC_TUBE_POLICY_H

#include "native.h"
#if USES_CVXPYGEN
#include "cvxpygen.h"
#endif

/* Adopts a plan for x. Without a `carried` one, any plan is better than none. */
static plan_quality find_plan(policy_state *state, const real *x, uint32_t budget, int carried)
{
    const int was_moving = state->phase == CARRIED || state->phase == ADOPTED;
    if (state->phase == ADOPTED) state->phase = PLANLESS;
    if (!measure_rows(state, x)) return NO_PLAN;
#if USES_CVXPYGEN
    if (solve_for_plan(state, x, budget)) return PLAN_OPTIMAL;
    /* A fallback must not rest on a solver, so the native one stands behind it. */
    if (!carried && search_plan(state, x, budget ? MOST_ROWS_ADDED : 0)) return PLAN_CUT_SHORT;
#else
    if (search_plan(state, x, budget)) return PLAN_OPTIMAL;
#endif
    /* After a disturbance that only just left W, the old plan may still keep the rows. */
    return !carried && was_moving && adopt_plan(state, x, state->plan) == 0 ? PLAN_CUT_SHORT : NO_PLAN;
}

static inline int find_first_plan(policy_state *state, const real *x)
{
    return find_plan(state, x, MOST_ROWS_ADDED, 0) != NO_PLAN;
}

static int safe_input(policy_state *state, const real *x, real *u)
{
    if (!is_carried(state, x)) return 0;
    follow_plan(state, x, u);
    return 1;
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    const int carried = is_carried(state, x);
    plan_quality quality = PLAN_OPTIMAL;
    if (carried && state->phase == CARRIED && budget == 0) return NO_PLAN;
    if (!carried || state->phase == CARRIED) quality = find_plan(state, x, budget, carried);
    if (quality != NO_PLAN) follow_plan(state, x, u);
    return quality;
}

#if HAS_FILTER
static int filtered_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    (void)state;
    (void)x;
    (void)budget;
    (void)u;
    return 0;
}
#endif

#if NR
static void aim_at(policy_state *state, const real *r)
{
    (void)state;
    (void)r;
}
#endif

#if HAS_OPTIMISER
static int goal_input(policy_state *state, const real *x, real *u)
{
    return state->phase == AT_REST && safe_input(state, x, u);
}

static int resumed_input(policy_state *state, const real *x, real *u)
{
    (void)state;
    (void)x;
    (void)u;
    return 0; /* that is the safe policy */
}
#endif

#endif
