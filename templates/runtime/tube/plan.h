/* A plan is a vector theta: u = K x + C theta now, and it goes on as M theta.
 *
 * Safety rests on this file alone. A plan is adopted if (x, theta) keeps every row, and is carried
 * on for as long as each disturbance passes the carry test. With set-points, its last NR entries say
 * which equilibrium it leads to, and stay as they are.
 */
#ifndef LMPC_TUBE_PLAN_H
#define LMPC_TUBE_PLAN_H

#include "../plant.h"
#include "../solver/vectors.h"

/* A row is (F, G, middle), for |F x + G theta - middle| <= its radius, with |G| <= 1. */
#define TUBE_ROW (NX + VARIABLES + 1)
#define ON_PLAN(row) ((row) + NX)
#define MIDDLE(row) (row)[NX + VARIABLES]

#if ROWS <= 256
typedef uint8_t row_index;
#else
typedef uint16_t row_index;
#endif

enum {
    PLANLESS,
    ADOPTED, /* for the state `from` itself */
    CARRIED  /* for the states that `from` and its input lead to */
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
    if (state->phase != CARRIED) {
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

/* Notes the state and its input, by which the next sample's disturbance will be known. */
static void expect_change(policy_state *state, const real *measured, const real *applied)
{
    real x[NX], u[NU];
    long_copy(NX, x, measured);
    long_copy(NU, u, applied);
    for (int i = 0; i < NX; ++i) {
        state->change[i] = long_dot(NX, plant_change + i * NX, x) + long_dot(NU, plant_B + i * NU, u);
        state->from[i] = measured[i];
    }
}

/* Writes the plan's input, and moves the plan on to the next sample. */
static void follow_plan(policy_state *state, const real *x, real *u)
{
    for (int i = 0; i < NU; ++i) u[i] = long_dot(NX, tube_gain + i * NX, x);
    if (NR || state->moving) {
        real theta[VARIABLES];
        long_copy(VARIABLES, theta, state->plan);
        for (int i = 0; i < NU; ++i) u[i] += long_dot(VARIABLES, plan_input + i * VARIABLES, theta);
        /* theta += (M - I) theta. The sum is compensated: at a fast rate its errors would pile up. */
        for (int i = 0; i < VARIABLES - NR; ++i) {
            const real before = state->plan[i], *const row = plan_change + i * (VARIABLES - NR);
            const real step = long_dot(VARIABLES - NR, row, theta) + state->rest[i];
            state->plan[i] = before + step;
            state->rest[i] = step - (state->plan[i] - before);
        }
    }
    state->phase = CARRIED;
    expect_change(state, x, u);
}

ALWAYS_INLINE int is_in_box(const real *x, const real *lower, const real *upper)
{
    for (int i = 0; i < NX; ++i)
        if (!(x[i] >= lower[i] && x[i] <= upper[i])) return 0;
    return 1;
}

/* The state's share of every row, for a state within the domain's box. */
static void measure_rows(policy_state *state, const real *measured)
{
    const real *row = tube_rows;
    real x[NX];
    long_copy(NX, x, measured);
    for (real *offset = state->offsets; offset != state->offsets + ROWS; ++offset, row += TUBE_ROW)
        *offset = long_dot(NX, row, x) - MIDDLE(row);
}

/* The only way into use for a plan, after `measure_rows`. Returns how many rows it has listed as
 * broken; or 0 if the plan is adopted, and -1 if it is too long for its rounding to be bounded. */
static int adopt_plan(policy_state *state, const real *radii, const real *candidate)
{
    const real *row = tube_rows;
    real theta[VARIABLES], length;
    int broken = 0;
    long_copy(VARIABLES, theta, candidate);
    length = square_root(long_dot(VARIABLES, theta, theta));
    for (unsigned r = 0; r < ROWS; ++r, row += TUBE_ROW) {
        const real offset = state->offsets[r];
        if (magnitude(offset) + length <= radii[r]) continue;
        if (magnitude(offset + long_dot(VARIABLES, ON_PLAN(row), theta)) <= radii[r]) continue;
        state->broken[broken++] = (row_index)r;
    }
    if (broken || !(length <= PLAN_SIZE)) return broken ? broken : -1;
    for (int i = 0; i < VARIABLES; ++i) {
        state->plan[i] = candidate[i];
        state->rest[i] = zero();
    }
#if NR /* no plan betters the one that goes straight to the aim */
    state->moving = long_dot(VARIABLES - NR, theta, theta) > 0;
    for (int i = 0; i < NR; ++i) state->moving |= magnitude(candidate[VARIABLES - NR + i] - state->aim[i]) > 0;
#else
    state->moving = length > 0;
#endif
    return 0;
}

#endif
