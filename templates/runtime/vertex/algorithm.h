/* The paper's Algorithm 1: the cheapest plan over all N_t.
 *
 * The nominal constraints alone are a relaxation of every variant, and most often their optimum
 * is robust as it stands. Otherwise each variant starts from that optimum, and ends early once its
 * rising cost passes the best plan's. N_t = 0 is left out: its plans are all plans of N_t = 1.
 */
#ifndef LMPC_VERTEX_ALGORITHM_H
#define LMPC_VERTEX_ALGORITHM_H

#include "cuts.h"

typedef char scratch_is_large_enough
    [sizeof(((policy_state *)0)->scratch) >= sizeof(real[ACTIVE_SET_REALS]) ? 1 : -1];

#define MOST_CENTRINGS 3
#define MOST_PROBES 8                 /* of a line search */
#define PATIENCE (24 + 4 * VARIABLES) /* rows on one model, or models: more are going in circles */

typedef enum { SOLVED, NOT_BETTER, UNFINISHED } variant_outcome;

/* The stages have left the model's faces, and cost more than it promised. Goes back towards the
 * origin, to the cheapest plan on the way, by Newton's method within a bracket. Both ends keep all
 * rows, and so does every plan between them. Returns 0 if the credit ran out. */
static int search_line(ftocp *problem)
{
    real way[INPUTS], curvature[INPUTS][INPUTS], gradient[INPUTS], low = 0, high = 1, share = 1;
    const real rise = problem->bound - problem->origin_bound;
    for (int j = 0; j < INPUTS; ++j) way[j] = problem->plan[j] - problem->origin[j];
    for (int probes = 0; probes < MOST_PROBES; ++probes) {
        real slope = rise, bend = 0;
        face_outcome faces;
        int bracketed;
        if (!spend(&problem->credit, MODEL_PRICE)) return 0;
        differentiate(problem, curvature, gradient);
        for (int j = 0; j < INPUTS; ++j) {
            slope += gradient[j] * way[j];
            for (int i = 0; i <= j; ++i) bend += (i < j ? 2 : 1) * curvature[j][i] * way[i] * way[j];
        }
        if (slope > 0) high = share;
        else low = share;
        share -= slope / bend;
        bracketed = share > low && share <= high;
        if (!bracketed) share = (low + high) / 2;
        for (int j = 0; j < INPUTS; ++j) problem->plan[j] = problem->origin[j] + share * way[j];
        problem->bound = problem->origin_bound + share * rise;
        roll_out(problem);
        if ((faces = find_faces(problem)) == FACE_UNAFFORDABLE) return 0;
        if (faces == SAME_FACE && bracketed) break;
    }
    return 1;
}

/* Whether the iterate's cost is within tolerance of a bound from below: the model's, or else 0. */
ALWAYS_INLINE int model_holds(const ftocp *problem, face_outcome faces, real cost)
{
    const real least = faces & WEIGHT_WAS_NEGATIVE ? 0 : cost;
    return faces == SAME_FACE ||
           stage_costs(problem) + problem->bound - least <= problem->cost_tolerance;
}

/* Whether the iterate gains too little of what the model promised, from a feasible origin. */
ALWAYS_INLINE int disappoints(const ftocp *problem, real promised)
{
    const real gain = problem->origin_cost + problem->origin_bound - promised;
    const real shortfall = stage_costs(problem) + problem->bound - promised;
    return shortfall > problem->cost_tolerance && 4 * shortfall > 3 * gain;
}

/* Rounding broke a row, or has the search going in circles. Returns 0 once it is hopeless. */
static int ease_accuracy(ftocp *problem)
{
    problem->accuracy *= 4;
    if (problem->accuracy > OPTIMAL_WITHIN) problem->stalled = 1;
    return problem->accuracy <= 1;
}

typedef enum { ALL_KEPT, TOO_DEAR, TROUBLED, INFEASIBLE, OUT_OF_CREDIT } model_outcome;

/* Adds broken rows until there are none, or the model's rising cost passes the cutoff. */
ALWAYS_INLINE model_outcome solve_model(ftocp *problem, real cutoff, real *cost, real *bias)
{
    for (int rows = 0;; ++rows) {
        row_kind kind;
        row_outcome outcome;
        if (!spend(&problem->credit, SEARCH_PRICE)) return OUT_OF_CREDIT;
        set_tolerances(problem, *cost = read_iterate(problem, bias));
        if (!(*cost < cutoff - 2 * problem->cost_tolerance)) return TOO_DEAR;
        if (rows >= PATIENCE) return TROUBLED;
        if ((kind = cut_any(problem, rows == 0)) == NO_ROW) return ALL_KEPT;
        if ((outcome = enforce_cut(problem)) == ROW_UNAFFORDABLE) return OUT_OF_CREDIT;
        if (outcome == ROW_INFEASIBLE && kind == CONSTRAINING_ROW) return INFEASIBLE;
        if (outcome == ROW_INFEASIBLE) rows = PATIENCE;
    }
}

/* Newton's method: solves one model after another, until one holds at its optimum. Only then
 * is its cost a bound, so a variant that is twice cut off in vain is solved to the end. */
static variant_outcome solve_variant(ftocp *problem, real cutoff, real *cost)
{
    for (int models = 1, centrings = 0, from_feasible = 0;; ++models) {
        real bias;
        const model_outcome outcome = solve_model(problem, models > 2 ? VAST : cutoff, cost, &bias);
        face_outcome faces;
        if (outcome == INFEASIBLE) return NOT_BETTER;
        if (outcome == OUT_OF_CREDIT) return UNFINISHED;
        if ((faces = find_faces(problem)) == FACE_UNAFFORDABLE) return UNFINISHED;
        if (outcome != TROUBLED && model_holds(problem, faces, *cost) &&
            (++centrings > MOST_CENTRINGS || !(bias > 3 * problem->cost_tolerance))) {
            if (!(bias * problem->accuracy <= 3 * OPTIMAL_WITHIN * problem->cost_tolerance))
                problem->stalled = 1;
            return *cost < cutoff - 2 * problem->cost_tolerance ? SOLVED : NOT_BETTER;
        }
        if ((outcome == TROUBLED || models % PATIENCE == 0) && !ease_accuracy(problem))
            return UNFINISHED;
        if (from_feasible && outcome == ALL_KEPT && faces != SAME_FACE &&
            disappoints(problem, *cost) && !search_line(problem))
            return UNFINISHED;
        from_feasible = outcome == ALL_KEPT;
        if (!solve_on_rows(problem, problem->set.active, 1)) return UNFINISHED;
    }
}

/* The state is at least as far from the goal set as from any of its facets. */
static real least_state_cost(const real *x)
{
    const real *facet;
    real at[STATE_RANK], distance;
    whiten_state(x, at);
    distance = larger(worst_goal_facet(at, &facet), 0);
    return distance * distance / 2;
}

/* The safe policy is close to optimal. Where it takes an LP, the LQR is the better bargain. */
ALWAYS_INLINE void guess_input(const real *x, real *u)
{
#if HAS_CELLS
    UNROLLED for (int i = 0; i < NU; ++i)
        u[i] = clamp(dot(recovery_gain + i * NX, x, NX), input_range[i], input_range[NU + i]);
#else
    looked_up_input(x, u);
#endif
}

/* Starts at a guess, and at the rows that it has active. Returns 0 if the credit ran out. */
static int start_relaxation(ftocp *problem, policy_state *state, const real *x, uint32_t budget)
{
    active_set *set = &problem->set;
    real plane[NX + 1];
    lay_out(set, state->scratch, 0);
    problem->credit = credit_of(budget) - GUESS_PRICE;
    problem->steps = RELAXED;
    problem->stalled = 0;
#if HAS_CELLS
    problem->has_piece = 0;
#endif
    problem->accuracy = COST_ACCURACY;
    problem->fixed_cost = least_state_cost(x) + SMALLEST_COST;
    set_tolerances(problem, 0);
    copy(problem->x[0], x, NX);
    for (int k = 0; k < HORIZON; ++k) {
        problem->faces.state[k].count = problem->faces.input[k].count = 0;
        problem->faces.state[k].is_nearest = problem->faces.input[k].is_nearest = 0;
        problem->room[k + 1] = k + 1 < HORIZON ? STATE_ROOM : SAFE_ROOM;
        clear(problem->scanned[k + 1], NX);
        guess_input(problem->x[k], problem->plan + k * NU);
        successor(problem->x[k], problem->plan + k * NU, problem->x[k + 1]);
        set->active += cut_inputs(problem, k, k + 1, REAL(-0.02));
    }
    if (find_faces(problem) == FACE_UNAFFORDABLE) return 0;
    clear(plane, NX + 1); /* the LQR's last state is seldom worth an LP */
    problem->bound = HAS_CELLS ? 0 : piece_of_Q(problem, -VAST, plane);
    write_cost_row(problem, plane);
    return solve_on_rows(problem, set->active + 1, 0);
}

/* The solved relaxation, from which each variant starts. */
typedef struct {
    stage_faces faces;
    real inputs[INPUTS], bound, rows[NOMINAL_VARIABLES][NOMINAL_VARIABLES + 1];
    int active;
} relaxation;

static void keep_relaxation(ftocp *problem, relaxation *kept)
{
    real bias;
    read_iterate(problem, &bias); /* a plan that was refused is not trusted to be y's */
    unscale_rows(problem);
    problem->stalled = problem->accuracy > OPTIMAL_WITHIN; /* variants show their own optima */
    kept->faces = problem->faces;
    kept->bound = problem->bound;
    kept->active = problem->set.active;
    copy(kept->inputs, problem->plan, INPUTS);
    for (int r = 0; r < kept->active; ++r) {
        copy(kept->rows[r], problem->set.rows + r * ROW_LENGTH, NOMINAL_VARIABLES);
        kept->rows[r][NOMINAL_VARIABLES] = problem->set.rows[r * ROW_LENGTH + VARIABLES];
    }
}

static variant_outcome solve_from(ftocp *problem, const relaxation *kept, int steps, real cutoff,
                                  real *cost)
{
    active_set *set = &problem->set;
    if (!spend(&problem->credit, RESTART_PRICE)) return UNFINISHED;
    lay_out(set, set->y, 0);
    set->length = steps > 1 ? VARIABLES : NOMINAL_VARIABLES;
    problem->steps = steps;
    problem->has_own_rows = 0;
    problem->faces = kept->faces;
    problem->bound = kept->bound;
    copy(problem->plan, kept->inputs, INPUTS);
    for (int r = 0; r < kept->active; ++r) {
        real *row = set->rows + r * ROW_LENGTH;
        clear(row, VARIABLES);
        copy(row, kept->rows[r], NOMINAL_VARIABLES);
        row[VARIABLES] = kept->rows[r][NOMINAL_VARIABLES];
    }
    return solve_on_rows(problem, kept->active, 0) ? solve_variant(problem, cutoff, cost) : UNFINISHED;
}

static int offer_plan(policy_state *state, ftocp *problem, int steps, real *u)
{
    int solved = 1;
    if (!spend(&problem->credit, OFFER_PRICE)) return 0;
    TAMPER_WITH(problem->plan, PLAN_LENGTH, solved);
    return solved && adopt_plan(state, problem->x[0], problem->plan, steps, u);
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    ftocp problem;
    relaxation kept;
    real bound, cost, best = VAST, best_refused = VAST;
    if (budget == 0 || !within_state_limits(x)) return NO_PLAN;
    if (!start_relaxation(&problem, state, x, budget)) return NO_PLAN;
    if (solve_variant(&problem, VAST, &bound) != SOLVED) return NO_PLAN;

    clear(problem.plan + INPUTS, PLAN_LENGTH - INPUTS);
    if (offer_plan(state, &problem, HORIZON, u))
        return problem.stalled ? PLAN_CUT_SHORT : PLAN_OPTIMAL;

    if (!spend(&problem.credit, RESTART_PRICE)) return NO_PLAN;
    if (problem.stalled) bound = 0;
    keep_relaxation(&problem, &kept);
    for (int steps = HORIZON; steps >= 1; --steps) {
        variant_outcome outcome;
        if (!(bound < best - 2 * problem.cost_tolerance)) break;
        outcome = solve_from(&problem, &kept, steps, best, &cost);
        if (outcome == NOT_BETTER && problem.has_own_rows) continue;
        if (outcome == NOT_BETTER) break; /* the rest have all of its rows too */
        if (outcome == UNFINISHED) {
            best_refused = -VAST;
            break;
        }
        if (offer_plan(state, &problem, steps, u)) best = cost;
        else if (cost < best_refused) best_refused = cost;
    }
    if (!(best < VAST)) return NO_PLAN;
    return best <= best_refused && !problem.stalled ? PLAN_OPTIMAL : PLAN_CUT_SHORT;
}

/* One variant alone, for the cross-check. Returns 1 if it has a solution, or 2 if it stalled. */
static inline int variant_plan(policy_state *state, const real *x, int steps, real *plan)
{
    ftocp problem;
    relaxation kept;
    real cost;
    if (!start_relaxation(&problem, state, x, UINT32_MAX)) return 0;
    if (solve_variant(&problem, VAST, &cost) != SOLVED) return 0;
    clear(problem.plan + INPUTS, PLAN_LENGTH - INPUTS);
    keep_relaxation(&problem, &kept);
    if (steps == 0) problem.credit = UINT32_MAX / 16; /* no step solves it, so no budget covers it */
    if (solve_from(&problem, &kept, steps, VAST, &cost) != SOLVED) return 0;
    copy(plan, problem.plan, PLAN_LENGTH);
    return 1 + problem.stalled;
}

#endif
