/* The limits along the horizon, for a primal active-set method.
 *
 * `entries` holds the value of every limited row at every step. A step in the VARIABLES changes
 * them by path_response, and so keeps the dynamics. In those variables the cost's Hessian is the
 * identity, and the first NX alone move the plan's end: they are the corral's `a`.
 * A row is numbered 2 * entry for its upper limit, and 2 * entry + 1 for its lower.
 */
#ifndef LMPC_TUBE_WORKING_SET_H
#define LMPC_TUBE_WORKING_SET_H

#include "corral.h"
#include "verify.h"

typedef PRIVATE_TYPE(search) search;

#define PLAN_INPUTS (PLAN_STEPS * NU)
#define VARIABLES (NX + PLAN_INPUTS)
#define STAGE (STATE_ROWS + INPUT_ROWS)
#define ENTRIES (PLAN_STEPS * STAGE)
#define FIRST_ENTRY STATE_ROWS /* the first state is given */
#define NO_ROW (-1)

ALWAYS_INLINE real long_dot(const real *a, const real *b)
{
    real sum = a[0] * b[0];
    UNROLLED_LONG for (int i = 1; i < VARIABLES; ++i) sum = plus_product(sum, a[i], b[i]);
    return sum;
}

static void long_add(real *to, real factor, const real *vector)
{
    UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i)
        to[i] = plus_product(to[i], factor, vector[i]);
}

ALWAYS_INLINE const real *response_of(int entry)
{
    return path_response + (uint32_t)(entry - FIRST_ENTRY) * VARIABLES;
}

ALWAYS_INLINE real size_of(int row)
{
    return path_sizes[(row >> 1) - FIRST_ENTRY];
}

ALWAYS_INLINE real sign_of(int row)
{
    return row & 1 ? REAL(-1) : REAL(1);
}

/* The nearer limit of an entry, and by how many tolerances the entry lies beyond it. */
static int nearer_row(const search *s, int entry, real *excess)
{
    const int kind = entry % STAGE;
    const real above = s->entries[entry] - path_upper[kind];
    const real below = path_lower[kind] - s->entries[entry];
    *excess = larger(above, below) / path_tolerance[kind];
    return 2 * entry + (below > above);
}

static void add_row(search *s, int row)
{
    if (s->count <= PLAN_INPUTS) s->rows[s->count++] = (uint16_t)row;
}

static void drop_row(search *s, int index)
{
    if (s->factored > index) remove_column(VARIABLES, s->Q, s->R, --s->factored, index, 0);
    for (--s->count; index < s->count; ++index) s->rows[index] = s->rows[index + 1];
}

static real split_by_rows(const search *s, real *vector, real *along)
{
    real held[VARIABLES], rest;
    UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i) held[i] = vector[i];
    rest = orthogonalise(VARIABLES, s->Q, s->factored, held, along);
    UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i) vector[i] = held[i];
    return rest;
}

/* Factors the rows that are due, dropping any that depends on the others. With a corral, the
 * plan's end may only move along its edges, which then stand in for the first NX variables. */
static void factor_rows(search *s, const corral *c)
{
    while (s->factored < s->count) {
        const int j = s->factored;
        const real *response = response_of(s->rows[j] >> 1);
        real *const q = s->Q + j * VARIABLES, *const column = s->R + PACKED(j);
        const real size = size_of(s->rows[j]);
        real rest;
        UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i) q[i] = c && i < NX ? 0 : response[i];
        if (c) transform(c->Q, c->factored, response, q);
        rest = split_by_rows(s, q, column);
        if (j < PLAN_INPUTS && rest > ROUNDOFF * ROUNDOFF * ROUNDOFF * size * size + REAL(1e-30)) {
            const real inverse = 1 / (column[j] = square_root(rest));
            UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i) q[i] *= inverse;
            ++s->factored;
        } else {
            s->clear_until[s->rows[j] >> 1] = VAST; /* else rounding would bring it back at once */
            drop_row(s, j);
        }
    }
}

/* Turns the gradient in `step` into the steepest descent that keeps the rows, and returns its
 * squared length. What is taken out is  -sum of multiplier * response. */
static real project(search *s)
{
    real squared;
    UNROLLED_LONG for (int i = 0; i < VARIABLES; ++i) s->step[i] = -s->step[i];
    squared = split_by_rows(s, s->step, s->multipliers);
    back_substitute(s->R, s->count, s->multipliers);
    return squared;
}

/* The row that holds the plan back most from moving inwards, if its pull squared passes `least`. */
static int needless_row(const search *s, real least)
{
    int found = NO_ROW;
    for (int j = 0; j < s->count; ++j) {
        const real pull = sign_of(s->rows[j]) * s->multipliers[j] * size_of(s->rows[j]);
        if (pull < 0 && pull * pull > least) {
            least = pull * pull;
            found = j;
        }
    }
    return found;
}

/* What `vector` adds to an entry. */
static real effect_on(int entry, const real *vector)
{
    return long_dot(response_of(entry), vector);
}

/* Shortens `length` to the first row that `step` meets, which it returns. An entry is only looked
 * at once the search has travelled far enough for it to reach a limit. A tolerance keeps rounding
 * from bringing in rows that depend on the working set. */
static int limit_by_rows(search *s, real step_size, real *length)
{
    int blocking = NO_ROW;
    for (int entry = FIRST_ENTRY; entry < ENTRIES && s->limited; ++entry) {
        int kind, held = 0;
        real rate, value, room, move, tolerance;
        if (s->travelled + *length * step_size < s->clear_until[entry]) continue;
        for (int j = 0; j < s->count; ++j) held |= s->rows[j] >> 1 == entry;
        if (held) continue;
        kind = entry % STAGE;
        value = s->entries[entry];
        if (s->travelled > 0) value += effect_on(entry, s->pending);
        room = -larger(value - path_upper[kind], path_lower[kind] - value);
        s->clear_until[entry] = s->travelled + room / size_of(2 * entry);
        if (s->travelled + *length * step_size < s->clear_until[entry]) continue;
        rate = effect_on(entry, s->step);
        room = rate > 0 ? path_upper[kind] - value : value - path_lower[kind];
        move = *length * magnitude(rate);
        tolerance = path_tolerance[kind];
        if (move > room + tolerance && room >= -2 * tolerance && 16 * move >= tolerance) {
            *length = larger(room, 0) / magnitude(rate);
            blocking = 2 * entry + (rate < 0);
        }
    }
    return blocking;
}

static void start_travelling(search *s)
{
    clear(s->pending, VARIABLES);
    clear(s->clear_until, ENTRIES);
    s->travelled = 0;
}

/* Brings the entries up to date. */
static void arrive(search *s)
{
    if (!(s->travelled > 0)) return;
    for (int entry = FIRST_ENTRY; entry < ENTRIES; ++entry)
        s->entries[entry] += effect_on(entry, s->pending);
    start_travelling(s);
}

/* After a long way, rounding in `pending` would swamp the short steps that follow. */
static void travel(search *s, real step_size, real length)
{
    long_add(s->pending, length, s->step);
    s->travelled += length * step_size;
    if (s->travelled * s->travelled > 16 * MISS_LIMIT) arrive(s);
}

/* Brings one entry after another within its limits, wherever that takes the plan's end.
 * Returns 0 if it cannot be done. */
static int restore_limits(search *s)
{
    for (int entry = FIRST_ENTRY; entry < ENTRIES; ++entry) {
        real excess;
        int row = nearer_row(s, entry, &excess);
        for (; excess > 2; row = nearer_row(s, entry, &excess)) {
            const real *response = response_of(entry);
            real squared, length;
            int other;
            if (s->budget == 0) return 0;
            --s->budget;
            factor_rows(s, 0);
            clear(s->step, VARIABLES);
            long_add(s->step, sign_of(row), response);
            squared = project(s);
            if ((other = needless_row(s, squared)) != NO_ROW) {
                drop_row(s, other);
                continue;
            }
            if (!(squared > 256 * ROUNDOFF * ROUNDOFF * size_of(row) * size_of(row))) return 0;
            length = excess * path_tolerance[entry % STAGE] / squared;
            if ((other = limit_by_rows(s, square_root(squared), &length)) != NO_ROW)
                add_row(s, other);
            travel(s, square_root(squared), length);
            arrive(s);
        }
    }
    return 1;
}

#endif
