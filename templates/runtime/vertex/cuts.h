/* The search for a row that an FTOCP's iterate breaks. Its thousands of rows are never stored.
 *
 * Each `cut_` function writes the next row, unscaled, and returns 1 if it finds one.
 */
#ifndef LMPC_VERTEX_CUTS_H
#define LMPC_VERTEX_CUTS_H

#include "ftocp.h"
#if !PAIR_ROWS
#include "simplex.h"
#endif

/* Shares of the slacks: rows are eased by the first, so that a state on the domain's very edge
 * leaves room to move, and count as broken past the second. Verification allows more still. */
#define EASED_SHARE REAL(0.25)
#define BROKEN_SHARE REAL(0.5)

/* Writes the next row:  on_state . x_k + on_input . u_k <= limit,  under the disturbances w.
 * Any of the three may be null. */
ALWAYS_INLINE real *write_any_row(const ftocp *problem, int k, const real *on_state,
                                  const real *on_input, real limit, real (*w)[NX])
{
    real *const row = next_row(&problem->set), costate[NX], pull[NU];
    const real none = zero();
    FULLY_UNROLLED for (int i = 0; i < VARIABLES; ++i) row[i] = none;
    UNROLLED for (int c = 0; c < NX; ++c) costate[c] = on_state ? on_state[c] : none;
    UNROLLED for (int c = 0; c < NU; ++c) pull[c] = on_input ? on_input[c] : none;
    UNROLLED for (int i = on_input ? k : k - 1; i >= 0; --i) {
        if (i < k) {
            real earlier[NX];
            if (w) limit -= dot(costate, w[i], NX);
            UNROLLED for (int c = 0; c < NU; ++c) pull[c] = dot(plant_Bt + c * NX, costate, NX);
            UNROLLED for (int c = 0; c < NX; ++c) earlier[c] = dot(plant_At + c * NX, costate, NX);
            copy(costate, earlier, NX);
        }
        copy(row + i * NU, pull, NU);
        for (int j = 0; w && j < i; ++j)
            UNROLLED for (int c = 0; c < NU * NX; ++c)
                row[GAIN_VARIABLE(i, j) + c] = pull[c / NX] * w[j][c % NX] * gain_units[c];
        if (!on_state) break;
    }
    row[VARIABLES] = on_state ? limit - dot(costate, problem->x[0], NX) : limit;
    return row;
}

static void write_row(const ftocp *problem, int k, const real *on_state, const real *on_input,
                      real limit, real (*w)[NX])
{
    write_any_row(problem, k, on_state, on_input, limit, w);
}

static void write_state_row(const ftocp *problem, int k, const real *row, real (*w)[NX])
{
    write_row(problem, k, row, 0, row[NX] + EASED_SHARE * STATE_SLACK, w);
}

/* The most broken row of U, over inputs `from` to `to`. */
ALWAYS_INLINE int cut_inputs(const ftocp *problem, int from, int to, real allowed)
{
    const real *found = 0;
    int step = 0;
    UNROLLED for (int k = from; k < to; ++k) {
        const real *row, excess = worst_row(input_rows, INPUT_ROWS, NU, problem->plan + k * NU, &row);
        if (excess > allowed) {
            allowed = excess;
            found = row;
            step = k;
        }
    }
    if (!found) return 0;
    write_any_row(problem, step, 0, found, found[NU], 0);
    return 1;
}

/* Whether the last state is still in the piece of Q, and so of the safe set, that an LP found. */
static int in_known_piece(const ftocp *problem)
{
#if HAS_CELLS
    return problem->has_piece && in_last_piece(&problem->piece, problem->x[HORIZON]);
#else
    (void)problem;
    return 0;
#endif
}

/* Rows have 1-norm 1, so a state that has moved by less than its room needs no new scan. */
ALWAYS_INLINE int cut_state(ftocp *problem, int k, const real *rows, unsigned count,
                            uint32_t price)
{
    const real *row, *x = problem->x[k];
    int moved = 0;
    UNROLLED for (int i = 0; i < NX; ++i)
        if (!(magnitude(x[i] - problem->scanned[k][i]) < problem->room[k])) moved = 1;
    if (!moved || (k == HORIZON && in_known_piece(problem))) return 0;
    if (!spend(&problem->credit, price)) return 0;
    copy(problem->scanned[k], x, NX);
    problem->room[k] = -worst_row(rows, count, NX, x, &row);
    if (!(problem->room[k] < -BROKEN_SHARE * STATE_SLACK)) return 0;
    write_state_row(problem, k, row, 0);
    return 1;
}

static int cut_states(ftocp *problem)
{
    for (int k = 1; k < HORIZON; ++k)
        if (cut_state(problem, k, state_rows, STATE_ROWS, STATE_SCAN_PRICE)) return 1;
    return cut_state(problem, HORIZON, safe_rows, SAFE_ROWS, SAFE_SCAN_PRICE);
}

/* Finds a plane below Q that touches it at the last state. Returns its height there.
 * A plane that is higher than `enough` need not quite touch. */
static real piece_of_Q(ftocp *problem, real enough, real *plane)
{
    const real *x = problem->x[HORIZON];
    real height;
#if HAS_CELLS
    simplex *lp = &problem->piece;
    if (!in_known_piece(problem)) {
        const int paid = spend(&problem->credit, PIECE_PRICE);
        const uint32_t turns = spend_on_turns(&problem->credit, LOOKUP_TURNS, CELL_TURN_PRICE);
        unsigned unused;
        lp->turns = turns;
        problem->has_piece = paid && solve_for_state(lp, x, CELL_REACH);
        refund_turns(&problem->credit, lp->turns, turns == LOOKUP_TURNS, CELL_TURN_PRICE);
        clear(problem->plane, NX + 1);
        if (problem->has_piece) {
            /* Measured against the columns, so that even a poor slope gives a plane below Q. */
            copy(problem->plane, lp->dual, NX);
            problem->plane[NX] = -simplex_support(lp, NX, &unused);
        }
    }
    copy(plane, problem->plane, NX + 1);
#else
    cost_plane(x, plane);
#endif
    height = dot(plane, x, NX) + plane[NX];
#ifdef TOP_LEVELS
    if (height <= enough) {
        /* Just past a steep piece's foot the search tree may still name it, far below Q. */
        const real slope = magnitude(plane[0]) + magnitude(plane[1]);
        if (slope * RESIDUAL_LIMIT > 4 * problem->cost_tolerance) {
            const real step = RESIDUAL_LIMIT / slope * 2;
            const real downhill[2] = {x[0] - step * plane[0], x[1] - step * plane[1]};
            real other[3];
            cost_plane(downhill, other);
            if (dot(other, x, 2) + other[2] > height) {
                copy(plane, other, 3);
                height = dot(plane, x, 2) + plane[2];
            }
        }
    }
#endif
    (void)enough;
    if (height >= 0) return height;
    clear(plane, NX + 1); /* Q is nowhere negative */
    return 0;
}

/* The plane is raised by its rounding error. Q can be very steep at the safe set's edge, and the
 * plan then stays on the cheap side of the bend. */
static void write_cost_row(const ftocp *problem, const real *plane)
{
    const real *first = problem->x[0], *last = problem->x[HORIZON];
    real size = magnitude(plane[NX]);
    UNROLLED for (int i = 0; i < NX; ++i)
        size += magnitude(plane[i]) * (magnitude(first[i]) + magnitude(last[i]));
    write_any_row(problem, HORIZON, plane, 0, -plane[NX] - 4 * ROUNDOFF * size, 0)[COST_BOUND] = -1;
}

static int cut_cost(ftocp *problem)
{
    real plane[NX + 1];
    const real enough = problem->bound + problem->cost_tolerance;
    if (piece_of_Q(problem, enough, plane) <= enough) return 0;
    write_cost_row(problem, plane);
    return 1;
}

static int cut_robust(ftocp *problem)
{
    violation found;
    int broken;
    if (!spend(&problem->credit, ROBUST_PRICE + SPREADS_PRICE)) return 0;
    broken = find_violation(problem->x[0], problem->plan, problem->steps, BROKEN_SHARE, &found);
    problem->credit += SPREADS_PRICE - found.spreads * SPREAD_PRICE;
    if (!broken) return 0;
    problem->has_own_rows = 1;
    if (found.on_input) write_row(problem, found.step, 0, found.row, found.row[NU], found.w);
    else write_state_row(problem, found.step, found.row, found.w);
    return 1;
}

/* Returns how far a pair (x, u) breaks a row (H, h), of 1-norm 1, that every stored pair keeps.
 * Their hull is stored as facets where those are few, and else left to linear programming. */
static real separate_pair(ftocp *problem, const real *pair, real *row)
{
#if PAIR_ROWS
    const real *worst, excess = worst_row(pair_rows, PAIR_ROWS, NX + NU, pair, &worst);
    (void)problem;
    copy(row, worst, NX + NU + 1);
    return excess;
#else
    simplex lp;
    real size = 0;
    const uint32_t turns = spend_on_turns(&problem->credit, PAIR_TURNS, PAIR_TURN_PRICE);
    int separated;
    unsigned unused;
    lp.turns = turns;
    lp.first = pair_columns;
    lp.last = pair_columns + PAIR_COLUMNS;
    separated = simplex_run(&lp, NX + NU, pair, 0, 0);
    refund_turns(&problem->credit, lp.turns, turns == PAIR_TURNS, PAIR_TURN_PRICE);
    if (!separated) return 0;
    copy(row, lp.dual, NX + NU);
    row[NX + NU] = simplex_support(&lp, NX + NU, &unused);
    for (int i = 0; i < NX + NU; ++i) size += magnitude(row[i]);
    for (int i = 0; i <= NX + NU; ++i) row[i] /= size;
    return dot(row, pair, NX + NU) - row[NX + NU];
#endif
}

/* From N_t on, the nominal state and input must be a mix of stored ones. */
static int cut_pair(ftocp *problem, int k)
{
    real pair[NX + NU], row[NX + NU + 1];
    copy(pair, problem->x[k], NX);
    copy(pair + NX, problem->plan + k * NU, NU);
    if (!(separate_pair(problem, pair, row) > BROKEN_SHARE * STATE_SLACK)) return 0;
    write_row(problem, k, row, row + NX, row[NX + NU] + EASED_SHARE * STATE_SLACK, 0);
    return 1;
}

static int cut_pairs(ftocp *problem)
{
    for (int k = problem->steps; k < HORIZON; ++k)
        if (spend(&problem->credit, PAIR_PRICE) && cut_pair(problem, k)) return 1;
    return 0;
}

/* A row that only prices the plan can always be kept; one that constrains it may not. */
typedef enum { NO_ROW, CONSTRAINING_ROW, PRICING_ROW } row_kind;

/* A variant starts where the nominal rows hold, so its first row is a robust one. */
static row_kind cut_any(ftocp *problem, int is_first)
{
    const int is_variant = problem->steps != RELAXED;
    if (is_variant && is_first && cut_robust(problem)) return CONSTRAINING_ROW;
    if (cut_inputs(problem, 0, HORIZON, BROKEN_SHARE * INPUT_SLACK) || cut_states(problem))
        return CONSTRAINING_ROW;
    if (cut_cost(problem)) return PRICING_ROW;
    if (is_variant && !is_first && cut_robust(problem)) return CONSTRAINING_ROW;
    return is_variant && cut_pairs(problem) ? CONSTRAINING_ROW : NO_ROW;
}

#endif
