/* A plan is a vector theta: u = K x + C theta now, and it goes on as M theta.
 *
 * Safety rests on this file alone. A plan is adopted if (x, theta) keeps every row, and is carried
 * on for as long as each disturbance passes the carry test.
 */
#ifndef LMPC_TUBE_PLAN_H
#define LMPC_TUBE_PLAN_H

#include "../plant.h"
#include "../solver/vectors.h"

/* A row is (F, G, middle, radius), for |F x + G theta - middle| <= radius, with |G| <= 1. */
#define TUBE_ROW (NX + VARIABLES + 2)
#define ON_PLAN(row) ((row) + NX)
#define MIDDLE(row) (row)[NX + VARIABLES]
#define RADIUS(row) (row)[NX + VARIABLES + 1]

#if ROWS <= 256
typedef uint8_t row_index;
#else
typedef uint16_t row_index;
#endif

enum {
    PLANLESS,
    ADOPTED, /* for the state `from` itself */
    CARRIED, /* for the states that `from` and its input lead to */
    AT_REST  /* the same with theta = 0, which no plan betters */
};

static inline void forget(policy_state *state)
{
    state->phase = PLANLESS;
    state->active = 0;
}

/* Whether the plan holds for x. Changes are compared, since their errors shrink with the sample time. */
static int is_carried(const policy_state *state, const real *x)
{
    real w[NX];
    if (state->phase < CARRIED) {
        for (int i = 0; i < NX; ++i)
            if (state->phase == PLANLESS || magnitude(x[i] - state->from[i]) > 0) return 0;
        return 1;
    }
    FULLY_UNROLLED for (int i = 0; i < NX; ++i) w[i] = (x[i] - state->from[i]) - state->change[i];
    for (int r = 0; r < (CARRY_ROWS ? CARRY_ROWS : NX); ++r) {
#if CARRY_ROWS
        const real value = long_dot(NX, carry_rows + r * NX, w);
#else
        const real value = w[r];
#endif
        if (!(value >= carry_lower[r] && value <= carry_upper[r])) return 0;
    }
    return 1;
}

/* theta += (M - I) theta. The sum is compensated: at a fast rate, its errors would pile up. */
ALWAYS_INLINE void advance_plan(policy_state *state, const real *theta)
{
    FULLY_UNROLLED for (int i = 0; i < VARIABLES; ++i) {
        const int first = i ? i - 1 : 0; /* M is upper Hessenberg */
        const real *row = plan_change + i * VARIABLES + first;
        const real step = long_dot(VARIABLES - first, row, theta + first) + state->rest[i];
        state->plan[i] = theta[i] + step;
        state->rest[i] = step - (state->plan[i] - theta[i]);
    }
}

/* Writes the plan's input, and moves the plan on to the next sample. */
static void follow_plan(policy_state *state, const real *measured, real *applied)
{
    real x[NX], u[NU];
    long_copy(NX, x, measured);
    UNROLLED for (int i = 0; i < NU; ++i) u[i] = long_dot(NX, tube_gain + i * NX, x);
    if (state->phase != AT_REST) {
        real theta[VARIABLES];
        long_copy(VARIABLES, theta, state->plan);
        UNROLLED for (int i = 0; i < NU; ++i) u[i] += long_dot(VARIABLES, plan_input + i * VARIABLES, theta);
        if (state->phase == ADOPTED && !state->moving) state->phase = AT_REST;
        else state->phase = CARRIED;
        advance_plan(state, theta);
    }
    for (int i = 0; i < NX; ++i)
        state->change[i] = long_dot(NX, plant_change + i * NX, x) + long_dot(NU, plant_B + i * NU, u);
    long_copy(NX, state->from, x);
    long_copy(NU, applied, u);
}

/* The state's share of every row. Returns 0 if x is outside the box that holds the domain. */
static int measure_rows(policy_state *state, const real *measured)
{
    const real *row = tube_rows;
    real x[NX];
    for (int i = 0; i < NX; ++i)
        if (!(measured[i] >= state_lower[i] && measured[i] <= state_upper[i])) return 0;
    long_copy(NX, x, measured);
    for (real *offset = state->offsets; offset != state->offsets + ROWS; ++offset, row += TUBE_ROW)
        *offset = long_dot(NX, row, x) - MIDDLE(row);
    return 1;
}

/* The only way into use for a plan, after `measure_rows` at x. Returns 0 if it is adopted, -1 if it
 * is too long for its rounding to be bounded, and else how many rows it has listed as broken. */
static int adopt_plan(policy_state *state, const real *x, const real *candidate)
{
    const real *row = tube_rows;
    real theta[VARIABLES], length;
    int broken = 0;
    long_copy(VARIABLES, theta, candidate);
    length = square_root(long_dot(VARIABLES, theta, theta));
    if (!(length <= PLAN_SIZE)) return -1;
    for (unsigned r = 0; r < ROWS; ++r, row += TUBE_ROW) {
        const real offset = state->offsets[r];
        if (magnitude(offset) + length <= RADIUS(row)) continue;
        if (magnitude(offset + long_dot(VARIABLES, ON_PLAN(row), theta)) <= RADIUS(row)) continue;
        state->broken[broken++] = (row_index)r;
    }
    if (broken) return broken;
    long_copy(VARIABLES, state->plan, theta);
    clear(state->rest, VARIABLES);
    copy(state->from, x, NX);
    state->phase = ADOPTED;
    state->moving = length > 0;
    return 0;
}

#endif
