/* One FTOCP as a least-distance problem.
 *
 * Its unknowns are the nominal inputs, a bound t on Q(x_N), and the feedback gains. Around the
 * plan `origin`, the stage costs are quadratic in the inputs for as long as each stage keeps its
 * nearest face. The solver's variables y make that model |y - centre|^2 / 2. The inputs and gains
 * may have no cost, and t has a linear one, so all get a faint pull to where they were.
 */
#ifndef LMPC_VERTEX_FTOCP_H
#define LMPC_VERTEX_FTOCP_H

#include "../solver/active_set.h"
#include "plan.h"
#include "safe_policy.h"
#include "stage_cost.h"

#define INPUTS (HORIZON * NU)
#define COST_BOUND INPUTS
#define GAIN_VARIABLE(k, j) (GAIN_AT(k, j) + 1)
#define INPUT_PULL(j) (1 / (input_units[(j) % NU] * input_units[(j) % NU])) /* a curvature */
#define RELAXED (-1) /* in place of N_t: only the nominal constraints, which every variant has */

typedef struct {
    face state[HORIZON], input[HORIZON]; /* no plan can change the first state's */
} stage_faces;

typedef struct {
    active_set set;
    real x[HORIZON + 1][NX], plan[PLAN_LENGTH], bound; /* the iterate, unscaled */
    stage_faces faces;
    /* Input j is origin_j + unit_j y_j, less coupling_ji times how far each earlier one moved. */
    real origin[INPUTS], unit[INPUTS], coupling[INPUTS][INPUTS];
    real origin_cost, origin_bound, cost_unit; /* t = cost_unit * y */
    real fixed_cost;                           /* at most that of the measured state */
    real accuracy, cost_tolerance, offset_tolerance;
    real scanned[HORIZON + 1][NX], room[HORIZON + 1]; /* a state, and how far inside its rows */
    int steps;   /* N_t */
    int has_own_rows; /* robust ones, which a variant with a smaller N_t need not keep */
    int stalled; /* some solve ended before it had shown its optimum */
    uint32_t credit;
#if HAS_CELLS
    simplex piece; /* the last LP for Q, if `has_piece` */
    real plane[NX + 1];
    int has_piece;
#endif
} ftocp;

typedef enum { TO_ADD, TO_DROP, TO_GUESS, TO_SETTLE } solver_task;

ALWAYS_INLINE uint32_t solver_price(const ftocp *problem, solver_task task, int rows)
{
    const int first = problem->set.length == NOMINAL_VARIABLES ? 0 : NOMINAL_VARIABLES + 1;
    return solver_prices[4 * (first + rows) + (int)task];
}

static void roll_out(ftocp *problem)
{
    UNROLLED for (int k = 0; k < HORIZON; ++k) {
        real next[NX];
        successor(problem->x[k], problem->plan + k * NU, next);
        copy(problem->x[k + 1], next, NX);
    }
}

/* The cost of the stages that a plan can change, at the point where their faces were found. */
static real stage_costs(const ftocp *problem)
{
    real sum = 0;
    UNROLLED for (int k = 0; k < HORIZON; ++k) {
        const face *x = problem->faces.state + k, *u = problem->faces.input + k;
        UNROLLED for (int j = 0; j < STATE_RANK; ++j)
            if (k && j < x->count) sum = plus_product(sum, x->height[j], x->height[j]);
        UNROLLED for (int j = 0; j < NU; ++j)
            if (j < u->count) sum = plus_product(sum, u->height[j], u->height[j]);
    }
    return sum / 2;
}

/* Tolerances follow the iterate's cost, which rises towards the optimum. */
ALWAYS_INLINE void set_tolerances(ftocp *problem, real cost)
{
    const real total = problem->fixed_cost + larger(cost, 0);
    problem->cost_tolerance = problem->accuracy * total;
    problem->offset_tolerance = problem->accuracy / HORIZON * square_root(total);
}

/* Unscales y. Returns the model's cost, less that of the measured state, and writes the pull's
 * share of the objective, which is about as much as it can bias the cost. */
static real read_iterate(ftocp *problem, real *bias)
{
    const real *y = problem->set.y, *centre = problem->set.centre;
    real moved[INPUTS], rise = 0, pull = 0, slide;
    UNROLLED for (int j = 0; j < INPUTS; ++j) {
        real drawn;
        moved[j] = y[j] * problem->unit[j];
        UNROLLED for (int i = 0; i < j; ++i) moved[j] -= problem->coupling[j][i] * moved[i];
        problem->plan[j] = problem->origin[j] + moved[j];
        drawn = moved[j] * INPUT_PULL(j);
        pull = plus_product(pull, drawn, moved[j]);
        rise = plus_product(rise, y[j], y[j] - 2 * centre[j]);
    }
    roll_out(problem);
    rise -= pull;
    problem->bound = y[COST_BOUND] * problem->cost_unit;
    slide = (problem->bound - problem->origin_bound) / problem->cost_unit;
    pull = plus_product(pull, slide, slide);
    if (HORIZON > 1 && problem->steps > 1)
        UNROLLED for (int at = 0; at < PLAN_LENGTH - INPUTS; ++at) {
            const int i = NOMINAL_VARIABLES + at;
            problem->plan[INPUTS + at] = y[i] * gain_units[at % (NU * NX)];
            pull = plus_product(pull, y[i] - centre[i], y[i] - centre[i]);
        }
    *bias = pull / 2;
    return problem->origin_cost + rise / 2 + problem->bound;
}

/* Turns a row on the inputs and t into one on y. */
static void scale_row(const ftocp *problem, real *row)
{
    real a[INPUTS];
    copy(a, row, INPUTS);
    row[VARIABLES] -= dot(a, problem->origin, INPUTS);
    row[COST_BOUND] *= problem->cost_unit;
    UNROLLED for (int j = INPUTS - 1; j >= 0; --j) {
        UNROLLED for (int i = 0; i < j; ++i) a[i] -= problem->coupling[j][i] * a[j];
        row[j] = a[j] * problem->unit[j];
    }
}

/* Turns the active rows back, so that they outlast the model. */
static void unscale_rows(const ftocp *problem)
{
    for (int r = 0; r < problem->set.active; ++r) {
        real *const row = problem->set.rows + r * ROW_LENGTH, a[INPUTS];
        UNROLLED for (int j = 0; j < INPUTS; ++j) {
            a[j] = row[j] / problem->unit[j];
            UNROLLED for (int i = 0; i < j; ++i)
                a[i] = plus_product(a[i], problem->coupling[j][i], a[j]);
        }
        copy(row, a, INPUTS);
        row[COST_BOUND] /= problem->cost_unit;
        row[VARIABLES] += dot(a, problem->origin, INPUTS);
    }
}

ALWAYS_INLINE void whiten_state(const real *x, real *at)
{
    UNROLLED for (int i = 0; i < STATE_RANK; ++i) at[i] = dot(state_whitening + i * NX, x, NX);
}

static face_outcome find_state_face(ftocp *problem, int k)
{
    real at[STATE_RANK];
    whiten_state(problem->x[k], at);
    return find_face(problem->faces.state + k, worst_goal_facet, STATE_RANK, at,
                     problem->offset_tolerance, &problem->credit, STATE_FACE_PRICE);
}

static face_outcome find_input_face(ftocp *problem, int k)
{
    face *on = problem->faces.input + k;
    real at[NU];
    UNROLLED for (int i = 0; i < NU; ++i)
        at[i] = dot(input_whitening + i * NU, problem->plan + k * NU, NU);
#if NU == 1 /* an interval, whose face is one of its ends */
    {
        const real tolerance = problem->offset_tolerance + 8 * ROUNDOFF * magnitude(at[0]);
        const real *end;
        const real excess = worst_input_facet(at, &end);
        const int kept = on->count ? end == on->facet[0] && excess >= -tolerance : excess <= tolerance;
        const face_outcome changed = on->count ? NEW_FACE | WEIGHT_WAS_NEGATIVE : NEW_FACE;
        if (!kept) on->count = excess > tolerance;
        on->facet[0] = end;
        on->axis[0][0] = end[0];
        on->height[0] = excess;
        return kept ? SAME_FACE : changed;
    }
#else
    return find_face(on, worst_input_facet, NU, at, problem->offset_tolerance,
                     &problem->credit, INPUT_FACE_PRICE);
#endif
}

/* Finds each stage's nearest face at the iterate. */
static face_outcome find_faces(ftocp *problem)
{
    face_outcome outcomes = SAME_FACE;
    if (!spend(&problem->credit, FACES_PRICE)) return FACE_UNAFFORDABLE;
    for (int k = 0; k < HORIZON; ++k) {
        outcomes |= find_input_face(problem, k);
        if (k) outcomes |= find_state_face(problem, k);
    }
    return outcomes & FACE_UNAFFORDABLE ? FACE_UNAFFORDABLE : outcomes;
}

/* Adds (height + slope . move)^2 / 2 to the model, for a slope on inputs `from` to `to`. */
ALWAYS_INLINE void add_square(real (*curvature)[INPUTS], real *gradient, const real *slope,
                              real height, int from, int to)
{
    UNROLLED for (int j = from; j < to; ++j) {
        gradient[j] = plus_product(gradient[j], height, slope[j]);
        UNROLLED for (int i = from; i <= j; ++i)
            curvature[j][i] = plus_product(curvature[j][i], slope[j], slope[i]);
    }
}

/* The stage costs' derivatives at the iterate, whose faces have been found; with the pull. */
static void differentiate(const ftocp *problem, real (*curvature)[INPUTS], real *gradient)
{
    real slope[INPUTS];
    UNROLLED for (int j = 0; j < INPUTS; ++j) {
        gradient[j] = zero();
        UNROLLED for (int i = 0; i <= j; ++i) curvature[j][i] = i == j ? INPUT_PULL(j) : zero();
    }
    UNROLLED for (int k = 0; k < HORIZON; ++k) {
        const face *x = problem->faces.state + k, *u = problem->faces.input + k;
        for (int a = 0; a < NU && a < u->count; ++a) {
            UNROLLED for (int c = 0; c < NU; ++c) {
                slope[k * NU + c] = u->axis[a][0] * input_whitening[c];
                UNROLLED for (int i = 1; i < NU; ++i)
                    slope[k * NU + c] += u->axis[a][i] * input_whitening[i * NU + c];
            }
            add_square(curvature, gradient, slope, u->height[a], k * NU, (k + 1) * NU);
        }
        for (int a = 0; k && a < x->count; ++a) {
            const real *response = whitened_responses + (HORIZON - k) * NU * STATE_RANK;
            UNROLLED for (int j = 0; j < k * NU; ++j)
                slope[j] = dot(x->axis[a], response + j * STATE_RANK, STATE_RANK);
            add_square(curvature, gradient, slope, x->height[a], 0, k * NU);
        }
    }
}

/* Makes the model around the iterate. The last input is eliminated first, as in a Riccati
 * recursion, so that the couplings are feedback gains and stay moderate. */
static void make_model(ftocp *problem)
{
    real curvature[INPUTS][INPUTS], gradient[INPUTS];
    active_set *set = &problem->set;
    differentiate(problem, curvature, gradient);
    UNROLLED for (int j = INPUTS - 1; j >= 0; --j) {
        const real pivot = larger(curvature[j][j], INPUT_PULL(j));
        UNROLLED for (int i = 0; i < j; ++i) {
            const real share = -(problem->coupling[j][i] = curvature[j][i] / pivot);
            gradient[i] = plus_product(gradient[i], share, gradient[j]);
            UNROLLED for (int c = 0; c <= i; ++c)
                curvature[i][c] = plus_product(curvature[i][c], share, curvature[j][c]);
        }
        problem->unit[j] = 1 / square_root(pivot);
        problem->origin[j] = problem->plan[j];
        set->centre[j] = -gradient[j] * problem->unit[j];
        set->y[j] = zero();
    }
    problem->origin_cost = stage_costs(problem);
    problem->origin_bound = problem->bound = larger(problem->bound, 0);
    problem->cost_unit =
        square_root((problem->fixed_cost + problem->origin_cost + problem->bound) / COST_PULL);
    set->y[COST_BOUND] = problem->bound / problem->cost_unit;
    set->centre[COST_BOUND] = set->y[COST_BOUND] - problem->cost_unit;
    copy(set->centre + NOMINAL_VARIABLES, set->y + NOMINAL_VARIABLES, set->length - NOMINAL_VARIABLES);
}

/* `settle`, if there is credit for it to drop every row. */
ALWAYS_INLINE int settle_rows(ftocp *problem)
{
    const uint32_t price = solver_price(problem, TO_SETTLE, problem->set.active);
    if (!spend(&problem->credit, (uint32_t)(problem->set.active + 1) * price)) return 0;
    settle(&problem->set);
    problem->credit += (uint32_t)problem->set.active * price;
    return 1;
}

/* Solves a new model on the first `count` rows. Returns 0 if the credit ran out. */
static int solve_on_rows(ftocp *problem, int count, int are_scaled)
{
    active_set *set = &problem->set;
    uint32_t price = MODEL_PRICE;
    for (int r = 0; r < count; ++r) price += solver_price(problem, TO_GUESS, r);
    if (!spend(&problem->credit, price)) return 0;
    if (are_scaled) unscale_rows(problem);
    make_model(problem);
    set->active = 0;
    for (int r = 0; r < count; ++r) {
        if (r != set->active) copy(next_row(set), set->rows + r * ROW_LENGTH, ROW_LENGTH);
        scale_row(problem, next_row(set));
        guess_row(set);
    }
    return settle_rows(problem);
}

/* Enforces the next row, which is unscaled. */
static row_outcome enforce_cut(ftocp *problem)
{
    active_set *set = &problem->set;
    const uint32_t price = solver_price(problem, TO_DROP, set->active);
    row_outcome outcome;
    if (!spend(&problem->credit, solver_price(problem, TO_ADD, set->active) + price))
        return ROW_UNAFFORDABLE;
    set->budget = 1 + spend_on_turns(&problem->credit, (uint32_t)set->active, price);
    scale_row(problem, next_row(set));
    outcome = enforce_row(set);
    if (outcome != ROW_UNAFFORDABLE) problem->credit += (set->budget + 1) * price;
    return outcome;
}

#endif
