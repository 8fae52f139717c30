/* Plans with disturbance feedback: verifying one, keeping it, and resuming it a step later.
 *
 * A plan is HORIZON nominal inputs, then the gains M_kj for k = 1, 2, ... and j < k, which give
 * u_k = nominal u_k + sum of M_kj w_j. Its first `steps` inputs (the paper's N_t) must keep the
 * constraints, and reach the safe set, for all disturbances. Safety needs nothing of the rest.
 */
#ifndef LMPC_VERTEX_PLAN_H
#define LMPC_VERTEX_PLAN_H

#include "../plant.h"
#include "mix.h"

#define GAIN_AT(k, j) (HORIZON * NU + ((k) * ((k) - 1) / 2 + (j)) * NU * NX)
#define PLAN_LENGTH GAIN_AT(HORIZON, 0)
#define NOT_BEGUN 255 /* the age of a plan none of whose inputs has been applied */

/* A constraint that a plan breaks, and the disturbances under which it does. */
typedef struct {
    const real *row;
    int step, on_input;
    real w[HORIZON][NX];
    uint32_t spreads; /* through one disturbance each, that were worked out */
    real size;        /* of the largest state or input so far, counting terms that cancel */
} violation;

/* Returns the largest H point - h over rows (H, h), and that row. */
ALWAYS_INLINE real worst_row(const real *rows, unsigned count, int length, const real *point,
                             const real **worst)
{
    const real *const end = rows + count * (unsigned)(length + 1), *found = rows;
    real at[NX + NU], room = VAST;
    UNROLLED for (int i = 0; i < length; ++i) at[i] = -point[i];
    UNROLLED for (; rows != end; rows += length + 1) {
        real left = rows[length];
        UNROLLED for (int i = 0; i < length; ++i) left = plus_product(left, rows[i], at[i]);
        if (SELDOM(left < room)) {
            room = left;
            found = rows;
        }
    }
    *worst = found;
    return -room;
}

/* The point of W, with its margin, that lies farthest along `direction`. Returns how far. */
ALWAYS_INLINE real worst_disturbance(const real *direction, real *w)
{
    UNROLLED for (int i = 0; i < NX; ++i) w[i] = direction[i] > 0 ? W_upper[i] : W_lower[i];
#if W_VERTICES
    {
        const real *best = W_vertices;
        real reach = dot(direction, best, NX);
        for (const real *vertex = best + NX; vertex != W_vertices + W_VERTICES * NX; vertex += NX) {
            const real value = dot(direction, vertex, NX);
            if (value > reach) {
                reach = value;
                best = vertex;
            }
        }
        UNROLLED for (int i = 0; i < NX; ++i) w[i] += best[i];
    }
#endif
    return dot(direction, w, NX);
}

/* How far a row can rise through `count` disturbances, each of which acts through a matrix. */
ALWAYS_INLINE real row_spread(const real *row, int length, const real *matrices, int count,
                              real (*w)[NX])
{
    real sum = 0, unused[NX];
    for (int j = 0; j < count; ++j, matrices += length * NX) {
        real direction[NX];
        UNROLLED for (int c = 0; c < NX; ++c) {
            direction[c] = row[0] * matrices[c];
            UNROLLED for (int i = 1; i < length; ++i)
                direction[c] = plus_product(direction[c], row[i], matrices[i * NX + c]);
        }
        sum += worst_disturbance(direction, w ? w[j] : unused);
    }
    return sum;
}

/* Finds the row that is broken most, by more than `allowed`. NaN breaks every row. */
ALWAYS_INLINE int break_rows(const real *rows, unsigned rows_count, int length, const real *nominal,
                             const real *matrices, int count, real allowed, violation *found)
{
    const real *const end = rows + rows_count * (unsigned)(length + 1), *worst = 0;
    real at[NX + NU], bound = 0; /* rows have 1-norm 1, so none spreads by more than `bound` */
    copy(at, nominal, length);
    for (int i = 0; i < length; ++i) {
        real reach = 0;
        for (int j = 0; j < count; ++j)
            UNROLLED for (int c = 0; c < NX; ++c)
                reach += magnitude(matrices[(j * length + i) * NX + c]) * W_extent[c];
        if (!(reach <= VAST)) {
            found->row = rows;
            return 1;
        }
        bound = larger(bound, reach);
        found->size = larger(found->size, magnitude(at[i]) + reach);
    }
    for (; rows != end; rows += length + 1) {
        real excess = dot(rows, at, length) - rows[length];
        if (!SELDOM(!(excess + bound <= allowed))) continue;
        found->spreads += (uint32_t)count;
        excess += row_spread(rows, length, matrices, count, 0);
        if (excess <= allowed) continue;
        allowed = excess;
        worst = rows;
    }
    if (!worst) return 0;
    found->row = worst;
    found->spreads += (uint32_t)count;
    row_spread(worst, length, matrices, count, found->w);
    return 1;
}

static int break_input_rows(const real *u, const real *gains, int count, real allowed, violation *found)
{
    found->on_input = 1;
    return break_rows(input_rows, INPUT_ROWS, NU, u, gains, count, allowed, found);
}

/* The rows are already tightened by the last disturbance, on which no feedback can act. */
static int break_state_rows(int terminal, const real *x, const real *responses, int count,
                            real allowed, violation *found)
{
    found->on_input = 0;
    return break_rows(terminal ? safe_rows : state_rows, terminal ? SAFE_ROWS : STATE_ROWS, NX, x,
                      responses, count, allowed, found);
}

/* response = A response + B gain: how the next state answers to the same disturbance. */
ALWAYS_INLINE void advance_response(real *response, const real *gain)
{
    UNROLLED for (int c = 0; c < NX; ++c) {
        real x[NX], u[NU], next[NX];
        UNROLLED for (int i = 0; i < NX; ++i) x[i] = response[i * NX + c];
        UNROLLED for (int i = 0; i < NU; ++i) u[i] = gain[i * NX + c];
        successor(x, u, next);
        UNROLLED for (int i = 0; i < NX; ++i) response[i * NX + c] = next[i];
    }
}

/* Moves the nominal state and its responses from step k to k + 1, whose own response is I. */
ALWAYS_INLINE void advance_plan(const real *plan, int k, real *x, real *responses)
{
    const real *gains = plan + GAIN_AT(k, 0);
    real next[NX];
    successor(x, plan + k * NU, next);
    copy(x, next, NX);
    for (int j = 0; j < k; ++j) advance_response(responses + j * NX * NX, gains + j * NU * NX);
    UNROLLED for (int i = 0; i < NX * NX; ++i) responses[k * NX * NX + i] = i % (NX + 1) == 0;
}

/* Returns 1 if the plan breaks a robust constraint by more than `share` of its slack. */
static int find_violation(const real *start, const real *plan, int steps, real share, violation *found)
{
    real x[NX], responses[HORIZON * NX * NX];
    copy(x, start, NX);
    clear(&found->w[0][0], HORIZON * NX);
    found->size = 0;
    found->spreads = 0;
    for (int k = 0; k < steps && k < HORIZON; ++k) {
        const real *u = plan + k * NU, *gains = plan + GAIN_AT(k, 0);
        found->step = k;
        if (break_input_rows(u, gains, k, share * INPUT_SLACK, found)) return 1;
        advance_plan(plan, k, x, responses);
        found->step = k + 1;
        if (break_state_rows(k + 1 == steps, x, responses, k, share * STATE_SLACK, found)) return 1;
    }
    return 0;
}

static int within_state_limits(const real *x)
{
    for (int r = 0; r < STATE_ROWS; ++r)
        if (dot(state_rows + r * (NX + 1), x, NX) > state_limits[r]) return 0;
    return 1;
}

/* The only way into use for a plan: if it verifies, it is kept, and u is its first input.
 * Rounding errors grow with a plan's size, which is why that is limited too. */
static int adopt_plan(policy_state *state, const real *x, const real *plan, int steps, real *u)
{
    violation found;
    if (find_violation(x, plan, steps, FRESH_SHARE, &found) || !(found.size <= PLAN_SIZE)) return 0;
    for (int i = 0; i < GAIN_AT(steps, 0); ++i) state->plan[i] = plan[i];
    state->robust_steps = (uint8_t)steps;
    state->age = 0;
    copy(state->start, x, NX);
    copy(u, plan, NU);
    return 1;
}

/* What a nominal state or input becomes under the first `count` disturbances. */
static void realise(const real *nominal, int length, const real *matrices, const real *seen,
                    int count, real *at)
{
    for (int i = 0; i < length; ++i) {
        at[i] = nominal[i];
        for (int j = 0; j < count; ++j)
            at[i] += dot(matrices + (j * length + i) * NX, seen + j * NX, NX);
    }
}

/* Verifies the rest of the kept plan under the disturbances that the states have shown. The plan is
 * replayed from its start, so each step's rounding counts as disturbance and none accumulates. */
static int resumed_input(policy_state *state, const real *x, real *u)
{
    const int age = state->age + 1, steps = state->robust_steps;
    real nominal[NX], at[NX + NU], responses[HORIZON * NX * NX];
    violation found;
    if (state->age == NOT_BEGUN)
        return within_state_limits(x) && adopt_plan(state, x, state->plan, steps, u);
    if (age >= steps || age >= HORIZON || !within_state_limits(x)) return 0;
    copy(nominal, state->start, NX);
    found.size = 0;
    found.spreads = 0;
    for (int k = 0; k < steps && k < HORIZON; ++k) {
        const real *gains = state->plan + GAIN_AT(k, 0);
        advance_plan(state->plan, k, nominal, responses);
        if (k + 1 == age) {
            realise(nominal, NX, responses, state->seen, k, at);
            for (int i = 0; i < NX; ++i)
                if (!(magnitude(state->seen[k * NX + i] = x[i] - at[i]) <= W_extent[i])) return 0;
        } else if (k >= age) {
            realise(state->plan + k * NU, NU, gains, state->seen, age, at);
            if (break_input_rows(at, gains + age * NU * NX, k - age, RESUMED_INPUT_SLACK, &found))
                return 0;
            realise(nominal, NX, responses, state->seen, age, at);
            if (break_state_rows(k + 1 == steps, at, responses + age * NX * NX, k - age,
                                 RESUMED_STATE_SLACK, &found))
                return 0;
        }
    }
    realise(state->plan + age * NU, NU, state->plan + GAIN_AT(age, 0), state->seen, age, u);
    state->age = (uint8_t)age;
    return 1;
}

#endif
