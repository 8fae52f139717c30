/* An input is safe if one plan keeps the rows from every state that it can lead to. */
#ifndef LMPC_TUBE_FILTER_H
#define LMPC_TUBE_FILTER_H

#include "planning.h"

/* Adopts such a plan, and carries it to the next sample. If there is none, the old one stays. */
static int leads_to_plan(policy_state *state, const real *x, real *u, uint32_t *budget)
{
    real next[NX];
    keep_inside_U(u);
    for (int i = 0; i < NU; ++i)
        if (!(magnitude(u[i]) <= input_reach[i])) return 0;
    for (int i = 0; i < NX; ++i)
        next[i] = x[i] + (dot(plant_change + i * NX, x, NX) + dot(plant_B + i * NU, u, NU));
    if (!is_in_box(next, ahead_lower, ahead_upper)) return 0;
    measure_rows(state, next);
    if (!search_plan(state, next, ahead_radii, budget, 0)) return 0;
    state->phase = CARRIED;
    state->moving = 1; /* so that NAME_step, which asks less, looks for a cheaper one */
    expect_change(state, x, u);
    return 1;
}

/* Failing the wanted input, it searches the line from the carried plan's input towards that. */
static int filtered_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    real unsafe[NU], trial[NU];
    if (!is_in_box(x, state_lower, state_upper)) return 0;
    for (int i = 0; i < NU; ++i) unsafe[i] = clamp(trial[i] = u[i], -input_reach[i], input_reach[i]);
    if (leads_to_plan(state, x, trial, &budget)) {
        int moved = 0;
        for (int i = 0; i < NU; ++i) {
            moved |= magnitude(trial[i] - u[i]) > 0;
            u[i] = trial[i];
        }
        return 1 + moved;
    }
    /* The search for the wanted input's plan goes on at the next sample, unless its rows are needed. */
    if (is_carried(state, x)) follow_plan(state, x, u);
    else if (planned_input(state, x, budget, u) == NO_PLAN) return 0;
    else return 2;
    for (int halving = 0; halving < FILTER_HALVINGS && budget; ++halving) {
        for (int i = 0; i < NU; ++i) trial[i] = (u[i] + unsafe[i]) / 2;
        copy(leads_to_plan(state, x, trial, &budget) ? u : unsafe, trial, NU);
    }
    return 2;
}

#endif
