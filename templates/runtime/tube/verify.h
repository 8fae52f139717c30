/* What an optimiser's plan must pass before it is used. Nothing here trusts its numbers. */
#ifndef LMPC_TUBE_VERIFY_H
#define LMPC_TUBE_VERIFY_H

#include "plan.h"

/* Makes the mix convex, whatever its weights were. Returns 0 if none is left. */
static inline int normalise_mix(nominal_plan *plan)
{
    real *const weights = WEIGHTS(plan), sum = 0, excess = 0;
    for (unsigned k = 0; k < plan->count; ++k) {
        weights[k] = clamp(weights[k], 0, 2);
        accumulate(&sum, &excess, weights[k]);
    }
    if (sum < REAL(0.5)) return 0;
    for (unsigned k = 0; k < plan->count; ++k) weights[k] /= sum;
    return 1;
}

#if HAS_OPTIMISER
static int is_between(const real *values, const real *lower, const real *upper, int count)
{
    for (int i = 0; i < count; ++i)
        if (!(values[i] >= lower[i] && values[i] <= upper[i])) return 0;
    return 1;
}

static int obeys_state_limits(const real *z)
{
    real values[STATE_ROWS];
    transform(tube_state_rows, STATE_ROWS, z, values);
    return is_between(values, tube_state_lower, tube_state_upper, STATE_ROWS);
}

static int obeys_input_limits(const real *v)
{
    real values[INPUT_ROWS];
    for (int r = 0; r < INPUT_ROWS; ++r) values[r] = dot(tube_input_rows + r * NU, v, NU);
    return is_between(values, tube_input_lower, tube_input_upper, INPUT_ROWS);
}

/* Whether each pair keeps the limits and leads to the next, and the last to the mix. */
static int is_sound(nominal_plan *plan)
{
    real end[NX], gap[NX];
    if (!normalise_mix(plan)) return 0;
    mixed_state(plan, end);
    for (const real *pair = plan->values; pair != WEIGHTS(plan); pair += PAIR) {
        gap_to(pair == LAST_PAIR(plan) ? end : pair + PAIR, pair, gap);
        if (!is_within(gap, tube_jump)) return 0;
        if (!obeys_state_limits(pair) || !obeys_input_limits(pair + NX)) return 0;
    }
    return 1;
}

/* weighted = (Q z, R v) */
static void weigh(const real *pair, real *weighted)
{
    transform(tube_state_weight, NX, pair, weighted);
    for (int i = 0; i < NU; ++i) weighted[NX + i] = dot(tube_input_weight + i * NU, pair + NX, NU);
}

static real cost_of(const nominal_plan *plan)
{
    real cost = 0;
    for (const real *pair = plan->values; pair != WEIGHTS(plan); pair += PAIR) {
        real weighted[PAIR], of_state, of_input;
        weigh(pair, weighted);
        of_state = larger(state_dot(pair, weighted), 0);
        of_input = larger(dot(pair + NX, weighted + NX, NU), 0);
        cost += SQUARED_COST ? of_state + of_input : square_root(of_state) + square_root(of_input);
    }
    for (unsigned k = 0; k < plan->count; ++k)
        cost += WEIGHTS(plan)[k] * tube_costs[plan->columns[k]];
    return cost;
}
#endif

#endif
