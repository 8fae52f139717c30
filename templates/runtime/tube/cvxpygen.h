/* The cvxpygen back end. Program 0 is the cold start's LP, and program 1 the LMPC. */
#ifndef LMPC_TUBE_CVXPYGEN_H
#define LMPC_TUBE_CVXPYGEN_H

#include "verify.h"

static real solver_answer[ANSWER_LENGTH]; /* the solvers' own memory is static too */

static int run_program(int index, const real *x, int length)
{
    static double wide[ANSWER_LENGTH];
    double state[NX], cost = 0;
    int solved;
    for (int i = 0; i < NX; ++i) state[i] = (double)x[i];
    solved = solve_program(index, state, wide, &cost) != 0;
    for (int i = 0; i < length; ++i) solver_answer[i] = (real)wide[i];
    TAMPER_WITH(solver_answer, length, solved);
    return solved;
}

/* An interior-point solver leaves weight on every column, so its mix is as long as the table. */
static void read_mix(nominal_plan *plan, const real *weights)
{
    for (plan->count = 0; plan->count < COLUMNS; ++plan->count) {
        plan->columns[plan->count] = plan->count;
        WEIGHTS(plan)[plan->count] = weights[plan->count];
    }
}

/* Like `locate`, which stands behind it: a fallback must not rest on a solver. */
static int locate_by_solver(policy_state *state, const real *x)
{
    real miss[NX];
    if (!is_within(x, tube_extent) || !run_program(0, x, COLUMNS + GENERATORS)) return 0;
    read_mix(&state->draft, solver_answer);
    if (!normalise_mix(&state->draft)) return 0;
    mixed_state(&state->draft, miss);
    for (unsigned i = 0; i < NX; ++i) {
        real sum = 0, excess = 0;
        for (uint32_t j = 0; j < GENERATORS; ++j) {
            const real xi = clamp(solver_answer[COLUMNS + j], -1, 1);
            accumulate(&sum, &excess, xi * tube_generators[j * NX + i]);
        }
        miss[i] = sum - (x[i] - miss[i]);
    }
    return is_within(miss, tube_fit);
}

#if HAS_OPTIMISER
/* Replaces the draft by the solver's plan from the same first state. The budget counts solves. */
static plan_quality optimise_draft(policy_state *state, real cost, uint32_t budget)
{
    nominal_plan *const draft = &state->draft;
    (void)cost;
    (void)budget;
    if (!run_program(1, draft->values, PLAN_STEPS * PAIR + COLUMNS)) return NO_PLAN;
    for (int k = 0; k < PLAN_STEPS; ++k) {
        copy(draft->values + k * PAIR, solver_answer + k * NX, NX);
        copy(draft->values + k * PAIR + NX, solver_answer + PLAN_STEPS * NX + k * NU, NU);
    }
    read_mix(draft, solver_answer + PLAN_STEPS * PAIR);
    return PLAN_OPTIMAL;
}
#endif

#endif
