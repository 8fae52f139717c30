/* A nominal plan, carried from call to call, and the input u = v + K (x - z) that it gives.
 *
 * A plan is PLAN_STEPS pairs (z, v), and then for ever a convex mix of the table's columns, each
 * of which moves on to its successor. docs/tube.md says why the tests here keep x - z inside O.
 */
#ifndef LMPC_TUBE_PLAN_H
#define LMPC_TUBE_PLAN_H

#include "../plant.h"

typedef PRIVATE_TYPE(plan) nominal_plan;

#define PAIR (NX + NU)
#define WEIGHTS(plan) ((plan)->values + PLAN_STEPS * PAIR)
#define LAST_PAIR(plan) (WEIGHTS(plan) - PAIR)

/* Kahan's summation, whose error does not grow with the number of terms. */
ALWAYS_INLINE void accumulate(real *sum, real *excess, real term)
{
    const real corrected = term - *excess, total = *sum + corrected;
    *excess = (total - *sum) - corrected;
    *sum = total;
}

/* A dot product over the states, which is most of the work: so it has no loop. */
ALWAYS_INLINE real state_dot(const real *a, const real *b)
{
    real sum = a[0] * b[0];
    FULLY_UNROLLED for (int i = 1; i < NX; ++i) sum = plus_product(sum, a[i], b[i]);
    return sum;
}

ALWAYS_INLINE void state_copy(real *to, const real *from)
{
    FULLY_UNROLLED for (int i = 0; i < NX; ++i) to[i] = from[i];
}

/* result = matrix * vector, for `rows` rows of NX. */
static void transform(const real *matrix, int rows, const real *vector, real *result)
{
    real held[NX];
    state_copy(held, vector);
    for (int i = 0; i < rows; ++i, matrix += NX) result[i] = state_dot(matrix, held);
}

/* NaN is within nothing. */
static int is_within(const real *values, const real *limits)
{
    for (int i = 0; i < NX; ++i)
        if (!(magnitude(values[i]) <= limits[i])) return 0;
    return 1;
}

/* gap = target - (A z + B v) */
static void gap_to(const real *target, const real *pair, real *gap)
{
    transform(plant_A, NX, pair, gap);
    for (int i = 0; i < NX; ++i)
        gap[i] = target[i] - (gap[i] + dot(plant_B + i * NU, pair + NX, NU));
}

ALWAYS_INLINE void mix_rows(const nominal_plan *plan, const real *table, int width, real *mixed)
{
    real sum[PAIR] = {0}, excess[PAIR] = {0};
    for (unsigned k = 0; k < plan->count; ++k) {
        const real *row = table + (uint32_t)plan->columns[k] * (uint32_t)width;
        const real weight = WEIGHTS(plan)[k];
        FULLY_UNROLLED for (int i = 0; i < width; ++i)
            accumulate(sum + i, excess + i, weight * row[i]);
    }
    FULLY_UNROLLED for (int i = 0; i < width; ++i) mixed[i] = sum[i];
}

static void mixed_state(const nominal_plan *plan, real *z)
{
    mix_rows(plan, tube_states, NX, z);
}

/* Writes the mix's pair, and moves the mix on by a step. */
static void take_pair(nominal_plan *plan, real *pair)
{
    mixed_state(plan, pair);
    mix_rows(plan, tube_inputs, NU, pair + NX);
    for (unsigned k = 0; k < plan->count; ++k) plan->columns[k] = tube_next[plan->columns[k]];
}

static void copy_plan(nominal_plan *to, const nominal_plan *from)
{
    copy(to->values, from->values, PLAN_STEPS * PAIR + (int)from->count);
    for (unsigned k = 0; k < from->count; ++k) to->columns[k] = from->columns[k];
    to->count = from->count;
}

static void forget(policy_state *state)
{
    state->has_plan = state->at_rest = state->refused = 0;
}

/* Whether the carried plan still holds x in its tube. It does after any disturbance in W. */
static int is_carried(const policy_state *state, const real *x)
{
    real innovation[NX];
    if (!state->has_plan) return 0;
    for (int i = 0; i < NX; ++i) innovation[i] = (x[i] - state->plan.values[i]) - state->expected[i];
    transform(tube_carry_rows, NX, innovation, innovation);
    return is_within(innovation, tube_carry_limits);
}

/* Gives the plan's input, and leaves the plan ready for the next call. */
static void follow_plan(policy_state *state, const real *x, real *u)
{
    nominal_plan *const plan = &state->plan;
    real error[NX], next[NX];
    for (int i = 0; i < NX; ++i) error[i] = x[i] - plan->values[i];
    transform(tube_gain, NU, error, u);
    transform(tube_closed_loop, NX, error, state->expected);
    state->has_plan = 1;
    if (state->at_rest) return;
    for (int i = 0; i < NU; ++i) u[i] += plan->values[NX + i];
    gap_to(tube_states, plan->values, next);
    if (is_within(next, tube_jump)) {
        clear(plan->values, NX); /* at rest, nothing else of the plan is read */
        state->at_rest = 1;
    } else {
        copy(plan->values, plan->values + PAIR, (PLAN_STEPS - 1) * PAIR);
        take_pair(plan, LAST_PAIR(plan));
    }
}

#endif
