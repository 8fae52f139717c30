/* The vertex method's hooks for supervisor.h: those of the headers below, and how a loop begins. */
#ifndef LMPC_VERTEX_POLICY_H
#define LMPC_VERTEX_POLICY_H

#include "safe_policy.h"
#if HAS_FILTER
#include "filter.h"
#endif
#if USES_CVXPYGEN
#include "cvxpygen.h"
#elif HAS_OPTIMISER
#include "algorithm.h"
#endif

#define NEEDS_NO_PLAN

#if HAS_OPTIMISER
static inline void forget(policy_state *state)
{
    state->robust_steps = 0;
    state->age = 0;
}

/* In the safe set, every step can do without a plan. Beyond it, one is kept to fall back on. */
static inline int find_first_plan(policy_state *state, const real *x)
{
    real u[NU];
    if (goal_input(state, x, u) || looked_up_input(x, u)) return 1;
    if (planned_input(state, x, UINT32_MAX, u) == NO_PLAN) return 0;
    state->age = NOT_BEGUN;
    return 1;
}
#else
static inline void forget(policy_state *state)
{
    state->unused = 0;
}
#endif

#endif
