/* The tube's side of the supervisor. The carried plan is both the safe policy and the fallback. */
#ifndef LMPC_TUBE_POLICY_H
#define LMPC_TUBE_POLICY_H

#include "locate.h"
#if USES_CVXPYGEN
#include "cvxpygen.h"
#elif HAS_OPTIMISER
#include "native.h"
#endif

/* Makes the state's plan one whose tube holds x: the carried one, or else a cold start's. */
static int find_plan(policy_state *state, const real *x)
{
    nominal_plan *const plan = &state->plan;
    int found;
    if (is_carried(state, x)) return 1;
#if USES_CVXPYGEN
    found = locate_by_solver(state, x) ? 1 : locate(state, x) ? STOOD_IN : 0;
#else
    found = locate(state, x);
#endif
    if (!found) return 0;
    for (int k = 0; k < PLAN_STEPS; ++k) take_pair(&state->draft, state->draft.values + k * PAIR);
    copy_plan(plan, &state->draft);
    state->at_rest = 1;
    for (int i = 0; i < PAIR; ++i)
        if (magnitude(plan->values[i]) > 0) state->at_rest = 0;
    return found;
}

static int safe_input(policy_state *state, const real *x, real *u)
{
    const int found = state->refused ? 0 : find_plan(state, x);
    state->refused = 0;
    if (found) follow_plan(state, x, u);
    return found;
}

#if HAS_OPTIMISER
static int goal_input(policy_state *state, const real *x, real *u)
{
    if (!state->at_rest || !is_carried(state, x)) return 0;
    follow_plan(state, x, u);
    return 1;
}

/* Optimises from the nominal state, or from x itself where no tube holds it yet. */
static plan_quality improve_plan(policy_state *state, const real *x, int found, uint32_t budget)
{
    nominal_plan *const draft = &state->draft;
    const real *const first = found ? state->plan.values : x;
    const real cost = found ? cost_of(&state->plan) : -1;
    plan_quality quality;
    if (found)
        copy_plan(draft, &state->plan);
    else if (obeys_state_limits(x))
        state_copy(draft->values, x);
    else
        return NO_PLAN;
    quality = optimise_draft(state, cost, budget);
    state_copy(draft->values, first);
    if (quality == NO_PLAN || !is_sound(draft)) return NO_PLAN;
    if (!found || cost_of(draft) <= cost) copy_plan(&state->plan, draft);
    state->at_rest = 0;
    return quality;
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    const int found = find_plan(state, x);
    plan_quality quality = PLAN_OPTIMAL;
    if (!found || !state->at_rest)
        quality = budget ? improve_plan(state, x, found, budget) : NO_PLAN;
    if (quality == NO_PLAN && !found) {
        state->refused = 1; /* spares safe_input, which comes next, the same cold start */
        return NO_PLAN;
    }
    follow_plan(state, x, u);
    return quality == NO_PLAN ? PLAN_CUT_SHORT : quality;
}

static int resumed_input(policy_state *state, const real *x, real *u)
{
    (void)state;
    (void)x;
    (void)u;
    return 0; /* find_plan has tried the last plan first */
}
#endif

/* The plan is not kept: it holds this very x, and the first step may see another. */
static inline int find_first_plan(policy_state *state, const real *x)
{
    int found = find_plan(state, x);
#if HAS_OPTIMISER
    if (!found) found = improve_plan(state, x, 0, UINT32_MAX) != NO_PLAN;
#endif
    forget(state);
    return found != 0;
}

#endif
