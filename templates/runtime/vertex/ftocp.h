/* One FTOCP as a least-distance problem, and the search for a row that its iterate breaks.
 *
 * The variables are scaled so that the objective is |y - centre|^2 / 2. They are the nominal
 * inputs; a bound t on Q(x_N); the offset of each later state from the goal set O, and of each
 * input from K O, whose squares are the stage costs; and the feedback gains. The inputs and gains
 * have no cost of their own, and t has a linear one, so they get a faint pull to a good guess.
 */
#ifndef LMPC_VERTEX_FTOCP_H
#define LMPC_VERTEX_FTOCP_H

#include "../solver/active_set.h"
#include "pairs.h"
#include "plan.h"
#include "safe_policy.h"

#define COST_BOUND (HORIZON * NU)
#define STATE_OFFSET(k) (COST_BOUND + 1 + ((k) - 1) * NX)
#define INPUT_OFFSET(k) (STATE_OFFSET(HORIZON) + (k) * NU)
#define GAIN_VARIABLE(k, j) (GAIN_AT(k, j) - HORIZON * NU + NOMINAL_VARIABLES)

/* Shares of the slacks: rows are eased by the first, so that a state on the domain's very edge
 * leaves room to move, and count as broken past the second. Verification allows more still. */
#define EASED_SHARE REAL(0.25)
#define BROKEN_SHARE REAL(0.5)

#define RELAXED (-1) /* in place of N_t: only the nominal constraints, which every variant has */

typedef struct {
    active_set set;
    real x[HORIZON + 1][NX], plan[PLAN_LENGTH]; /* the iterate, unscaled */
    real cost_unit;                             /* t = cost_unit * y */
    real fixed_cost;                            /* at most that of the measured state */
    real accuracy, cost_tolerance, offset_tolerance;
    int steps;   /* N_t */
    int stalled; /* some solve ended before it had shown its optimum */
} ftocp;

static void read_iterate(ftocp *problem)
{
    const real *y = problem->set.y;
    for (int k = 0; k < HORIZON; ++k) {
        real *u = problem->plan + k * NU;
        UNROLLED for (int i = 0; i < NU; ++i) u[i] = y[k * NU + i] * input_units[i];
        successor(problem->x[k], u, problem->x[k + 1]);
    }
    if (HORIZON == 1 || problem->steps <= 1) return; /* there are no gains */
    for (int at = 0; at < GAIN_AT(problem->steps, 0) - HORIZON * NU; at += NU * NX)
        UNROLLED for (int i = 0; i < NU * NX; ++i)
            problem->plan[HORIZON * NU + at + i] = y[NOMINAL_VARIABLES + at + i] * gain_units[i];
}

/* The iterate's cost, less that of the measured state, which no plan can change. */
static real iterate_cost(const ftocp *problem)
{
    const real *y = problem->set.y, *offsets = y + COST_BOUND + 1;
    return y[COST_BOUND] * problem->cost_unit +
           long_dot(NOMINAL_VARIABLES - COST_BOUND - 1, offsets, offsets) / 2;
}

/* Tolerances follow the iterate's cost, which rises towards the optimum. Returns that cost. */
static real set_tolerances(ftocp *problem)
{
    const real cost = iterate_cost(problem), total = problem->fixed_cost + larger(cost, 0);
    problem->cost_tolerance = problem->accuracy * total;
    problem->offset_tolerance = problem->accuracy / HORIZON * square_root(total);
    return cost;
}

/* Writes the next row:  on_state . x_k + on_input . u_k <= limit,  under the disturbances w.
 * Any of the three may be null. */
static real *write_row(const ftocp *problem, int k, const real *on_state, const real *on_input,
                       real limit, real (*w)[NX])
{
    real *const row = next_row(&problem->set), costate[NX], pull[NU];
    clear(row, VARIABLES);
    if (on_state) copy(costate, on_state, NX);
    else clear(costate, NX);
    if (on_input) copy(pull, on_input, NU);
    else clear(pull, NU);
    for (int i = k; i >= 0; --i) {
        if (i < k) {
            real earlier[NX];
            if (w) limit -= dot(costate, w[i], NX);
            UNROLLED for (int c = 0; c < NU; ++c) pull[c] = dot(plant_Bt + c * NX, costate, NX);
            UNROLLED for (int c = 0; c < NX; ++c) earlier[c] = dot(plant_At + c * NX, costate, NX);
            copy(costate, earlier, NX);
        } else if (!on_input) {
            continue;
        }
        UNROLLED for (int c = 0; c < NU; ++c) row[i * NU + c] = pull[c] * input_units[c];
        for (int j = 0; w && j < i; ++j)
            UNROLLED for (int c = 0; c < NU * NX; ++c)
                row[GAIN_VARIABLE(i, j) + c] = pull[c / NX] * w[j][c % NX] * gain_units[c];
        if (!on_state) break;
    }
    row[VARIABLES] = limit - dot(costate, problem->x[0], NX);
    return row;
}

static void write_state_row(const ftocp *problem, int k, const real *row, real (*w)[NX])
{
    write_row(problem, k, row, 0, row[NX] + EASED_SHARE * STATE_SLACK, w);
}

/* Each `cut_` function writes the next row and returns 1, if it finds one that is broken. */

static int cut_input(const ftocp *problem, int k, real allowed)
{
    const real *row;
    if (worst_row(input_rows, INPUT_ROWS, NU, problem->plan + k * NU, &row) <= allowed) return 0;
    write_row(problem, k, 0, row, row[NU], 0);
    return 1;
}

static int cut_state(const ftocp *problem, int k)
{
    const real *row;
    const real excess = k == HORIZON ? worst_row(safe_rows, SAFE_ROWS, NX, problem->x[k], &row)
                                     : worst_row(state_rows, STATE_ROWS, NX, problem->x[k], &row);
    if (excess <= BROKEN_SHARE * STATE_SLACK) return 0;
    write_state_row(problem, k, row, 0);
    return 1;
}

/* The plane is raised by its rounding error. Q can be very steep at the safe set's edge, and the
 * plan then stays on the cheap side of the bend. */
static void write_cost_row(const ftocp *problem, const real *plane)
{
    const real *first = problem->x[0], *last = problem->x[HORIZON];
    real size = magnitude(plane[NX]);
    UNROLLED for (int i = 0; i < NX; ++i)
        size += magnitude(plane[i]) * (magnitude(first[i]) + magnitude(last[i]));
    write_row(problem, HORIZON, plane, 0, -plane[NX] - 4 * ROUNDOFF * size, 0)[COST_BOUND] =
        -problem->cost_unit;
}

static int cut_cost(const ftocp *problem)
{
    const real *x = problem->x[HORIZON], bound = problem->set.y[COST_BOUND] * problem->cost_unit;
    real plane[NX + 1], cost;
    cost_plane(x, plane);
    cost = dot(plane, x, NX) + plane[NX];
#ifdef TOP_LEVELS
    /* Just past a steep piece's foot the search tree may still name it, and it is far below Q. */
    const real slope = magnitude(plane[0]) + magnitude(plane[1]);
    if (slope * RESIDUAL_LIMIT > 4 * problem->cost_tolerance) {
        const real step = RESIDUAL_LIMIT / slope * 2;
        const real downhill[2] = {x[0] - step * plane[0], x[1] - step * plane[1]};
        real other[3];
        cost_plane(downhill, other);
        if (dot(other, x, 2) + other[2] > cost) {
            copy(plane, other, 3);
            cost = dot(plane, x, 2) + plane[2];
        }
    }
#endif
    if (larger(cost, 0) - bound <= problem->cost_tolerance) return 0;
    if (cost < 0) clear(plane, NX + 1); /* Q is nowhere negative */
    write_cost_row(problem, plane);
    return 1;
}

/* In coordinates where distance is cost: of the facets that point - offset breaks, the one that
 * the point itself breaks most. That leads straight to the facets at its nearest point. */
ALWAYS_INLINE const real *facet_to_add(const real *rows, unsigned count, int length,
                                       const real *whitening, const real *point,
                                       const real *offset, real tolerance)
{
    const real *const end = rows + count * (unsigned)(length + 1), *found = 0;
    real at[NX + NU], shift[NX + NU], best = -VAST;
    UNROLLED for (int i = 0; i < length; ++i) {
        at[i] = dot(whitening + i * length, point, length);
        shift[i] = at[i] - offset[i];
        tolerance += 8 * ROUNDOFF * magnitude(at[i]);
    }
    UNROLLED for (; rows != end; rows += length + 1)
        if (dot(rows, shift, length) - rows[length] > tolerance) {
            const real excess = dot(rows, at, length) - rows[length];
            if (excess > best) {
                best = excess;
                found = rows;
            }
        }
    return found;
}

/* Returns the facet, or null. */
ALWAYS_INLINE const real *cut_offset(const ftocp *problem, int k, int of_input)
{
    const int length = of_input ? NU : NX, at = of_input ? INPUT_OFFSET(k) : STATE_OFFSET(k);
    const real *whitening = of_input ? input_whitening : state_whitening;
    const real *facet = facet_to_add(
        of_input ? whitened_inputs : whitened_goal, of_input ? WHITENED_INPUTS : WHITENED_GOAL,
        length, whitening, of_input ? problem->plan + k * NU : problem->x[k], problem->set.y + at,
        problem->offset_tolerance);
    real normal[NX + NU], *row;
    if (!facet) return 0;
    UNROLLED for (int c = 0; c < length; ++c) {
        normal[c] = 0;
        UNROLLED for (int i = 0; i < length; ++i) normal[c] += facet[i] * whitening[i * length + c];
    }
    row = write_row(problem, k, of_input ? 0 : normal, of_input ? normal : 0, facet[length], 0);
    UNROLLED for (int i = 0; i < length; ++i) row[at + i] = -facet[i];
    return facet;
}

static const real *cut_state_offset(const ftocp *problem, int k)
{
    return cut_offset(problem, k, 0);
}

static const real *cut_input_offset(const ftocp *problem, int k)
{
    return cut_offset(problem, k, 1);
}

static int cut_robust(const ftocp *problem)
{
    violation found;
    if (!find_violation(problem->x[0], problem->plan, problem->steps, BROKEN_SHARE, &found)) return 0;
    if (found.on_input) write_row(problem, found.step, 0, found.row, found.row[NU], found.w);
    else write_state_row(problem, found.step, found.row, found.w);
    return 1;
}

/* From N_t on, the nominal state and input must be a mix of stored ones. */
static int cut_pair(const ftocp *problem, int k)
{
    real pair[NX + NU], row[NX + NU + 1];
    copy(pair, problem->x[k], NX);
    copy(pair + NX, problem->plan + k * NU, NU);
    if (!separate_pair(pair, BROKEN_SHARE * STATE_SLACK, row)) return 0;
    write_row(problem, k, row, row + NX, row[NX + NU] + EASED_SHARE * STATE_SLACK, 0);
    return 1;
}

/* A row that only prices the plan can always be kept; one that constrains it may not. */
typedef enum { NO_ROW, CONSTRAINING_ROW, PRICING_ROW } row_kind;

static int cut_input_offsets(const ftocp *problem)
{
    for (int k = 0; k < HORIZON; ++k)
        if (cut_input_offset(problem, k)) return 1;
    return 0;
}

/* The rows that every variant has. Q shapes the plan most, so its pieces go early, unless each
 * takes an LP to find. */
static row_kind cut_nominal(const ftocp *problem)
{
    for (int k = 0; k < HORIZON; ++k)
        if (cut_input(problem, k, BROKEN_SHARE * INPUT_SLACK)) return CONSTRAINING_ROW;
    if (HAS_GRAPH && cut_input_offsets(problem)) return PRICING_ROW;
    for (int k = 1; k <= HORIZON; ++k)
        if (cut_state(problem, k)) return CONSTRAINING_ROW;
    if (cut_cost(problem)) return PRICING_ROW;
    if (!HAS_GRAPH && cut_input_offsets(problem)) return PRICING_ROW;
    for (int k = 1; k < HORIZON; ++k)
        if (cut_state_offset(problem, k)) return PRICING_ROW;
    return NO_ROW;
}

/* The rows of this variant alone. */
static int cut_variant(const ftocp *problem)
{
    if (problem->steps == RELAXED) return 0;
    if (cut_robust(problem)) return 1;
    for (int k = problem->steps; k < HORIZON; ++k)
        if (cut_pair(problem, k)) return 1;
    return 0;
}

#endif
