/* The cheapest plan: the theta nearest to a centre that keeps the rows.
 *
 * The active rows outlast a call. So a search that the budget cuts short goes on at the next sample,
 * and one that was finished mostly needs only their new limits.
 */
#ifndef LMPC_TUBE_NATIVE_H
#define LMPC_TUBE_NATIVE_H

#include "plan.h"

#include "../solver/active_set.h"

typedef char solver_memory_is_large_enough
    [sizeof(((policy_state *)0)->solver) >= sizeof(real[ACTIVE_SET_REALS]) ? 1 : -1];

/* A row's tag in the active set is its index plus 1, negated for its lower side. */
#define TAG(row) (row)[VARIABLES + 1]

/* The optimiser aims a little inside a row, so that rounding leaves it kept. */
ALWAYS_INLINE void set_limit(const policy_state *state, const real *radii, real *active)
{
    const unsigned r = (unsigned)magnitude(TAG(active)) - 1;
    const real offset = TAG(active) > 0 ? state->offsets[r] : -state->offsets[r];
    active[VARIABLES] = radii[r] * AIM_SHARE - offset - AIM_INSIDE;
}

/* The best plan if there were no constraints: 0 under the LQR gain and near the goal, and
 * straight to the set-point. */
ALWAYS_INLINE void find_centre(const policy_state *state, const real *x, real *centre)
{
#if HAS_CENTRE
    for (int i = 0; i < VARIABLES; ++i) centre[i] = long_dot(NX, plan_centre + i * NX, x);
    if (long_dot(VARIABLES, centre, centre) > GOAL_GAIN) return;
#endif
    (void)state;
    (void)x;
    for (int i = 0; i < VARIABLES; ++i) centre[i] = zero();
#if NR
    copy(centre + VARIABLES - NR, state->aim, NR);
#endif
}

/* Writes the worst of the listed rows as the next one, and keeps the others that are still broken
 * listed. Returns how many were broken. */
static int write_worst_row(policy_state *state, const real *radii, const active_set *set, int listed)
{
    real theta[VARIABLES], worst = 0, sign = 1, *const next = next_row(set);
    int broken = 0, found = 0;
    long_copy(VARIABLES, theta, set->y);
    for (int k = 0; k < listed; ++k) {
        const row_index r = state->broken[k];
        const real *const row = tube_rows + (unsigned)r * TUBE_ROW;
        const real value = state->offsets[r] + long_dot(VARIABLES, ON_PLAN(row), theta);
        const real excess = magnitude(value) - radii[r];
        if (!(excess > 0)) continue;
        if (excess > worst) {
            worst = excess;
            sign = value > 0 ? REAL(1) : REAL(-1);
            found = broken;
        }
        state->broken[broken++] = r;
    }
    if (broken) {
        const unsigned r = state->broken[found];
        state->broken[found] = state->broken[broken - 1];
        for (int i = 0; i < VARIABLES; ++i) next[i] = sign * ON_PLAN(tube_rows + r * TUBE_ROW)[i];
        TAG(next) = sign * (real)(r + 1);
        set_limit(state, radii, next);
    }
    return broken;
}

ALWAYS_INLINE int offer_plan(policy_state *state, const real *radii, const real *y)
{
    real answer[VARIABLES];
    int solved = 1;
    long_copy(VARIABLES, answer, y);
    TAMPER_WITH(answer, VARIABLES, solved);
    return solved ? adopt_plan(state, radii, answer) : -1;
}

/* A carried plan may use the rows' slack, and so be cheaper than any new one. It is then kept, or
 * else the cost could rise, and the loop stall short of its goal. */
static int is_dearer(const policy_state *state, const real *centre, const real *y)
{
    real rise = 0;
    for (int i = 0; i < VARIABLES; ++i)
        rise += (y[i] - state->plan[i]) * ((y[i] - centre[i]) + (state->plan[i] - centre[i]));
    return rise > 0;
}

enum { NOT_FOUND, FOUND, NONE_CHEAPER };

/* After `measure_rows`. A plan that is found is adopted. Each row added costs 1 of the budget, and
 * takes y farther from the centre. */
static int search_plan(policy_state *state, const real *x, const real *radii, uint32_t *budget, int carried)
{
    active_set set;
    int listed = 0, warm = state->active > 0, found = NOT_FOUND;
    if (*budget > MOST_ROWS_ADDED) *budget = MOST_ROWS_ADDED;
    lay_out(&set, state->solver, UINT32_MAX);
    find_centre(state, x, set.centre);
    set.active = state->active;
    for (int j = 0; j < set.active; ++j) set_limit(state, radii, set.rows + j * ROW_LENGTH);
    for (int i = 0; i < VARIABLES; ++i) set.y[i] = set.centre[i];
    if (warm) settle(&set);
    for (;;) {
        const int scanned = !listed;
        if (carried && is_dearer(state, set.centre, set.y)) found = NONE_CHEAPER;
        else if (scanned && (listed = offer_plan(state, radii, set.y)) == 0) found = FOUND;
        if (found || (scanned && *budget == 0)) break;
        listed = listed > 0 && *budget ? write_worst_row(state, radii, &set, listed) : 0;
        if (!listed && !scanned) continue;
        --*budget;
        if (listed-- && enforce_row(&set) == ROW_ADDED) continue;
        /* There is no plan, or rounding has spoilt the old rows. */
        set.active = listed = 0;
        if (!warm) break;
        warm = 0;
        for (int i = 0; i < VARIABLES; ++i) set.y[i] = set.centre[i];
    }
    state->active = (uint8_t)set.active;
    return found;
}

#endif
