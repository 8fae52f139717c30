/* Goldfarb and Idnani's dual method for  min |y - centre|^2 / 2  subject to rows  a y <= b.
 *
 * The caller brings violated rows one at a time, so the thousands that never bind take no memory:
 * `lay_out` on ACTIVE_SET_REALS of memory, set `centre` and y = centre, then write each violated row
 * to `next_row` and call `enforce_row`. For a warm start, `guess_row` some rows first and `settle`.
 */
#ifndef LMPC_SOLVER_ACTIVE_SET_H
#define LMPC_SOLVER_ACTIVE_SET_H

#include "factors.h"

/* A row whose part outside the active rows' span is a smaller share than this depends on them. */
#define DEPENDENT (16 * ROUNDOFF)

/* Takes the next row as a guess at an active one. `settle` must follow the guesses. */
static inline void guess_row(active_set *set)
{
    const real *row = next_row(set);
    real across_squared;
    if (set->active == set->length) return;
    across_squared = split(set, row);
    if (across_squared > DEPENDENT * set->whole_squared) append(set, across_squared);
}

/* Finds the optimum on the active rows, dropping those that pull the wrong way. */
static void settle(active_set *set)
{
    for (;;) {
        real lowest = 0;
        int wrong = -1;
        refine(set);
        for (int i = 0; i < set->length; ++i) set->rates[i] = set->centre[i] - set->y[i];
        split(set, set->rates);
        move(set, 1, set->across);
        solve_rates(set);
        for (int j = 0; j < set->active; ++j)
            if ((set->multipliers[j] = set->rates[j]) < lowest) {
                lowest = set->rates[j];
                wrong = j;
            }
        if (wrong < 0) break;
        drop(set, wrong);
    }
    refine(set);
}

typedef enum { ROW_ADDED, ROW_INFEASIBLE, ROW_UNAFFORDABLE } row_outcome;

/* Moves to the optimum that also keeps the next row. Each row added or dropped costs 1. */
static row_outcome enforce_row(active_set *set)
{
    const real *row = next_row(set);
    real excess = inner(set, row, set->y) - row[VARIABLES], across_squared = split(set, row);
    const real negligible = DEPENDENT * DEPENDENT * set->whole_squared;
    real *const multipliers = set->multipliers, *const rates = set->rates;
    multipliers[set->active] = 0;
    for (;;) {
        const int active = set->active;
        const int movable = active < set->length && across_squared > negligible;
        real step = movable ? larger(excess, 0) / across_squared : VAST, lost;
        int blocking = -1;
        if (set->budget == 0) return ROW_UNAFFORDABLE;
        --set->budget;
        solve_rates(set);
        UNROLLED for (int j = 0; j < active; ++j)
            if (rates[j] > 0 && multipliers[j] < step * rates[j]) {
                step = larger(multipliers[j], 0) / rates[j];
                blocking = j;
            }
        if (!(step < VAST)) return ROW_INFEASIBLE;
        UNROLLED for (int j = 0; j < active; ++j)
            multipliers[j] = plus_product(multipliers[j], -step, rates[j]);
        multipliers[active] += step;
        if (movable) {
            move(set, -step, set->across);
            excess -= step * across_squared;
        }
        if (blocking < 0) break;
        drop(set, blocking);
        lost = set->along[set->active];
        FOR_LENGTH(set, long_add, set->across, lost, set->Q + set->active * VARIABLES);
        across_squared += lost * lost;
    }
    append(set, across_squared);
    refine(set);
    return ROW_ADDED;
}

#endif
