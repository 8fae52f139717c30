/* The paper's Algorithm 1: the cheapest plan over all N_t.
 *
 * The nominal constraints alone are a relaxation of every variant, and most often their optimum
 * is robust as it stands. Otherwise each variant starts from that optimum, and ends early once its
 * rising cost passes the best plan's. N_t = 0 is left out: its plans are all plans of N_t = 1.
 */
#ifndef LMPC_VERTEX_ALGORITHM_H
#define LMPC_VERTEX_ALGORITHM_H

#include "../solver/active_set.h"
#include "ftocp.h"
#include "plan.h"
#include "relaxation.h"
#include "safe_policy.h"

typedef char scratch_is_large_enough
    [sizeof(((policy_state *)0)->scratch) >= sizeof(real[ACTIVE_SET_REALS + SAVED_REALS]) ? 1 : -1];

typedef enum { SOLVED, NOT_BETTER, UNFINISHED } variant_outcome;

/* Pulls the inputs and gains to where they are now, and gives t its slope of 1 there. */
static void centre_on_iterate(ftocp *problem)
{
    active_set *set = &problem->set;
    copy(set->centre, set->y, VARIABLES);
    clear(set->centre + COST_BOUND, NOMINAL_VARIABLES - COST_BOUND);
    set->centre[COST_BOUND] = set->y[COST_BOUND] - problem->cost_unit;
}

/* The pull's own share of the objective, which is about as much as it can bias the cost. */
static real pull_cost(const ftocp *problem)
{
    const real *y = problem->set.y, *centre = problem->set.centre;
    real sum = y[COST_BOUND] - centre[COST_BOUND] - problem->cost_unit;
    sum *= sum;
    FULLY_UNROLLED for (int i = 0; i < VARIABLES; ++i)
        if (i < COST_BOUND || i >= NOMINAL_VARIABLES)
            sum = plus_product(sum, y[i] - centre[i], y[i] - centre[i]);
    return sum / 2;
}

static variant_outcome solve_variant(ftocp *problem, real cutoff)
{
    active_set *set = &problem->set;
    for (int centrings = 0, turns = 1;; ++turns) {
        row_kind kind = NO_ROW;
        const int hopeful = set_tolerances(problem) < cutoff - 2 * problem->cost_tolerance;
        if (hopeful) {
            read_iterate(problem);
            /* A variant starts where the relaxation ended, with its rows kept. */
            if (turns > 1 || problem->steps == RELAXED) kind = cut_nominal(problem);
            if (kind == NO_ROW && cut_variant(problem)) kind = CONSTRAINING_ROW;
        }
        if (kind == NO_ROW) {
            const real bias = pull_cost(problem);
            if (++centrings > 3 || !(bias > 3 * problem->cost_tolerance)) {
                if (!(bias * problem->accuracy <= 3 * OPTIMAL_WITHIN * problem->cost_tolerance))
                    problem->stalled = 1;
                return hopeful ? SOLVED : NOT_BETTER;
            }
            centre_on_iterate(problem);
        } else {
            const row_outcome outcome = enforce_row(set);
            if (outcome == ROW_ADDED && turns % (6 * VARIABLES)) continue;
            if (outcome == ROW_UNAFFORDABLE) return UNFINISHED;
            if (outcome == ROW_INFEASIBLE && kind == CONSTRAINING_ROW) return NOT_BETTER;
            problem->accuracy *= 4; /* rounding broke that row, or has the rows going in circles */
            if (problem->accuracy > OPTIMAL_WITHIN) problem->stalled = 1;
            if (problem->accuracy > 1) return UNFINISHED; /* so that no budget is endless */
        }
        settle(set);
    }
}

/* Guesses the facets at a point's nearest one: the first from the point, the next from its foot. */
static void guess_offset(ftocp *problem, const real *(*cut)(const ftocp *, int), int k, int at,
                         int length)
{
    active_set *set = &problem->set;
    const real *facet = cut(problem, k), *row = next_row(set);
    real excess;
    if (!facet) return;
    excess = inner(set, row, set->y) - row[VARIABLES];
    for (int i = 0; i < length; ++i) set->y[at + i] = excess * facet[i];
    guess_row(set);
    if (length > 1 && cut(problem, k)) guess_row(set);
}

/* The state is at least as far from the goal set as from any of its facets. */
static real least_state_cost(const real *x)
{
    const real *facet;
    real at[NX], distance;
    UNROLLED for (int i = 0; i < NX; ++i) at[i] = dot(state_whitening + i * NX, x, NX);
    distance = larger(worst_row(whitened_goal, WHITENED_GOAL, NX, at, &facet), 0);
    return distance * distance / 2;
}

/* Starts at the safe policy's own trajectory, which is close to optimal, and at its active rows. */
static void start_relaxation(ftocp *problem, policy_state *state, const real *x, uint32_t budget)
{
    active_set *set = &problem->set;
    real plane[NX + 1], terminal;
    lay_out(set, state->scratch, budget);
    problem->steps = RELAXED;
    problem->stalled = 0;
    problem->accuracy = COST_ACCURACY;
    problem->fixed_cost = least_state_cost(x) + SMALLEST_COST;
    copy(problem->x[0], x, NX);
    for (int k = 0; k < HORIZON; ++k) {
        real *u = problem->plan + k * NU;
        looked_up_input(problem->x[k], u);
        UNROLLED for (int i = 0; i < NU; ++i) set->y[k * NU + i] = u[i] / input_units[i];
        successor(problem->x[k], u, problem->x[k + 1]);
    }
    cost_plane(problem->x[HORIZON], plane);
    terminal = larger(dot(plane, problem->x[HORIZON], NX) + plane[NX], 0);
    problem->cost_unit = 0;
    set_tolerances(problem);
    for (int k = 0; k < HORIZON; ++k)
        if (cut_input(problem, k, REAL(-0.02))) guess_row(set);
    for (int k = 0; k < HORIZON; ++k) {
        guess_offset(problem, cut_input_offset, k, INPUT_OFFSET(k), NU);
        if (k) guess_offset(problem, cut_state_offset, k, STATE_OFFSET(k), NX);
    }
    problem->cost_unit =
        square_root((problem->fixed_cost + iterate_cost(problem) + terminal) / COST_PULL);
    set->y[COST_BOUND] = terminal / problem->cost_unit;
    centre_on_iterate(problem);
    write_cost_row(problem, plane);
    guess_row(set);
    settle(set);
}

/* Turns the solved relaxation, of `rows` active rows, into a variant. */
static void start_variant(ftocp *problem, int steps, int rows, int restoring)
{
    keep_nominal(&problem->set, rows, restoring);
    problem->steps = steps;
    problem->set.length = steps > 1 ? VARIABLES : NOMINAL_VARIABLES;
}

static int offer_plan(policy_state *state, ftocp *problem, real *u)
{
    int solved = 1;
    TAMPER_WITH(problem->plan, PLAN_LENGTH, solved);
    return solved && adopt_plan(state, problem->x[0], problem->plan, problem->steps, u);
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    ftocp problem;
    real bound, best = VAST;
    int rows, complete = 1;
    if (budget == 0 || !within_state_limits(x)) return NO_PLAN;
    start_relaxation(&problem, state, x, budget);
    if (solve_variant(&problem, VAST) != SOLVED) return NO_PLAN;

    clear(problem.plan + HORIZON * NU, PLAN_LENGTH - HORIZON * NU);
    problem.steps = HORIZON;
    if (offer_plan(state, &problem, u)) return problem.stalled ? PLAN_CUT_SHORT : PLAN_OPTIMAL;

    bound = iterate_cost(&problem);
    rows = problem.set.active;
    for (int steps = HORIZON; steps >= 1; --steps) {
        variant_outcome outcome;
        if (!(bound < best - 2 * problem.cost_tolerance)) break;
        start_variant(&problem, steps, rows, steps < HORIZON);
        outcome = solve_variant(&problem, best);
        if (outcome == NOT_BETTER) continue;
        if (outcome == SOLVED && offer_plan(state, &problem, u)) best = iterate_cost(&problem);
        else complete = 0;
        if (outcome == UNFINISHED) break;
    }
    if (!(best < VAST)) return NO_PLAN;
    return complete && !problem.stalled ? PLAN_OPTIMAL : PLAN_CUT_SHORT;
}

/* One variant alone, for the cross-check. Returns 1 if it has a solution. */
static inline int variant_plan(policy_state *state, const real *x, int steps, real *plan)
{
    ftocp problem;
    start_relaxation(&problem, state, x, 100 * VARIABLES);
    if (solve_variant(&problem, VAST) != SOLVED) return 0;
    clear(problem.plan + HORIZON * NU, PLAN_LENGTH - HORIZON * NU);
    start_variant(&problem, steps, problem.set.active, 0);
    if (solve_variant(&problem, VAST) != SOLVED) return 0;
    copy(plan, problem.plan, PLAN_LENGTH);
    return 1;
}

#endif
