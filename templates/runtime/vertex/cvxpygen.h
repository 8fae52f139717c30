/* The cvxpygen back end. Program 0 is the safe policy's LP, and program 1 + N_t each FTOCP. */
#ifndef LMPC_VERTEX_CVXPYGEN_H
#define LMPC_VERTEX_CVXPYGEN_H

#include "safe_policy.h"
#if HAS_OPTIMISER
#include "plan.h"
#endif

enum { SOLVER_STALLED = 2 }; /* from solve_program: a feasible point, but no optimum */

static int run_program(int index, const real *x, real *answer, int length, real *cost)
{
    static double wide[ANSWER_LENGTH]; /* the solvers' own memory is static too */
    double state[NX], value = 0;
    int solved;
    for (int i = 0; i < NX; ++i) state[i] = (double)x[i];
    solved = solve_program(index, state, wide, &value);
    for (int i = 0; i < length; ++i) answer[i] = (real)wide[i];
    *cost = (real)value;
    TAMPER_WITH(answer, length, solved);
    return solved;
}

/* An interior-point solver leaves weight on every column, so its mix is as long as the table. */
static int solved_safe_input(const real *x, real *u)
{
    static real weights[COLUMNS];
    double sum = 0, state[NX] = {0}, input[NU] = {0};
    real cost;
    const int solved = run_program(0, x, weights, COLUMNS, &cost);
    if (!solved) return 0;
    for (unsigned column = 0; column < COLUMNS; ++column) {
        const double weight = (double)clamp(weights[column], 0, 1);
        sum += weight;
        for (unsigned i = 0; i < NX; ++i) state[i] += weight * (double)table_X[column * NX + i];
        for (unsigned i = 0; i < NU; ++i) input[i] += weight * (double)table_U[column * NU + i];
    }
    if (!(sum >= 0.5)) return 0; /* tiny weights would underflow */
    for (int i = 0; i < NX; ++i)
        if (!(magnitude((real)(state[i] / sum) - x[i]) <= RESIDUAL_LIMIT)) return 0;
    for (int i = 0; i < NU; ++i) u[i] = (real)(input[i] / sum);
    return solved == SOLVER_STALLED ? STOOD_IN : 1;
}

/* A fallback must not rest on a solver, so the native lookup stands behind the LP. */
static int safe_input(policy_state *state, const real *x, real *u)
{
    const int found = goal_input(state, x, u) ? 1 : solved_safe_input(x, u);
    if (found) return found;
    return looked_up_input(x, u) ? STOOD_IN : 0;
}

#if HAS_OPTIMISER
/* Costs that differ by less than this are equal, as far as the solvers can tell. */
#define COST_NOISE(cost) (REAL(1e-4) * (cost) + REAL(1e-8))

/* The budget counts solves. The variants go from N_t = HORIZON down, as that is mostly the best.
 * A solver's cost only ranks plans that have been verified, so safety never rests on it.
 */
static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    real plan[PLAN_LENGTH], best = VAST, best_refused = VAST;
    int steps = HORIZON;
    if (!within_state_limits(x)) return NO_PLAN;
    for (; steps >= 0 && budget > 0; --steps, --budget) {
        real cost;
        const int solved = run_program(1 + steps, x, plan, GAIN_AT(steps, 0), &cost);
        if (!solved) continue;
        /* Its optimum may be the best, unless N_t = 0, whose plans are all plans of N_t = 1. */
        if (solved == SOLVER_STALLED && steps) best_refused = -VAST;
        if (!(cost >= -COST_NOISE(0) && cost < VAST))
            best_refused = -VAST; /* no plan costs that, so this variant's optimum is unknown */
        else if (cost < best && adopt_plan(state, x, plan, steps ? steps : 1, u))
            best = cost;
        else if (cost < best && cost < best_refused)
            best_refused = cost;
    }
    if (!(best < VAST)) return NO_PLAN;
    return steps < 0 && best - COST_NOISE(best) <= best_refused ? PLAN_OPTIMAL : PLAN_CUT_SHORT;
}
#endif

#endif
