/* The active rows of a least-distance problem, kept as Q R with Q thin.
 *
 * The tables define VARIABLES. They may define LEADING_VARIABLES too: a solve then has only those in
 * play, unless its caller sets `length` to VARIABLES before the first row. With lengths that are
 * constants, a vector can stay in registers.
 */
#ifndef LMPC_SOLVER_FACTORS_H
#define LMPC_SOLVER_FACTORS_H

#include "vectors.h"

#ifndef LEADING_VARIABLES
#define LEADING_VARIABLES VARIABLES
#endif

#ifndef ROW_TAGS
#define ROW_TAGS 0
#endif

#define ROW_LENGTH (VARIABLES + 1 + ROW_TAGS) /* a, then b, then what the caller tags it with */
#define PACKED(column) ((column) * ((column) + 1) / 2)

typedef struct {
    real *y, *centre, *multipliers;
    real *rows; /* one more than can be active: the last is where the next row is written */
    real *Q, *R; /* Q's columns are stored as rows, and R's are packed */
    real *along, *rates, *across;
    real whole_squared; /* of the vector that was split last */
    int length, active;
    uint32_t budget;
} active_set;

#define ACTIVE_SET_REALS \
    (6 * VARIABLES + 1 + (VARIABLES + 1) * ROW_LENGTH + VARIABLES * VARIABLES + PACKED(VARIABLES))

static void lay_out(active_set *set, real *memory, uint32_t budget)
{
    set->y = memory;
    set->centre = set->y + VARIABLES;
    set->along = set->centre + VARIABLES;
    set->rates = set->along + VARIABLES;
    set->across = set->rates + VARIABLES;
    set->multipliers = set->across + VARIABLES;
    set->rows = set->multipliers + VARIABLES + 1;
    set->Q = set->rows + (VARIABLES + 1) * ROW_LENGTH;
    set->R = set->Q + VARIABLES * VARIABLES;
    set->budget = budget;
    set->length = LEADING_VARIABLES;
    set->active = 0;
    clear(memory, 2 * VARIABLES);
}

ALWAYS_INLINE real *next_row(const active_set *set)
{
    return set->rows + set->active * ROW_LENGTH;
}

/* Calls a kernel with the length as a constant. */
#define FOR_LENGTH(set, kernel, ...)                                          \
    ((set)->length == LEADING_VARIABLES ? kernel(LEADING_VARIABLES, __VA_ARGS__) \
                                        : kernel(VARIABLES, __VA_ARGS__))

ALWAYS_INLINE real split_kernel(int length, active_set *set, const real *vector)
{
    const real *const end = set->Q + set->active * VARIABLES;
    real rest[VARIABLES], before, after;
    long_copy(length, rest, vector);
    after = set->whole_squared = long_dot(length, rest, rest);
    clear(set->along, length);
    /* Gram-Schmidt keeps its accuracy if it is repeated whenever much has cancelled. */
    for (int pass = 0; pass < 2; ++pass) {
        real *along = set->along;
        for (const real *q = set->Q; q != end; q += VARIABLES, ++along) {
            const real share = long_dot(length, q, rest);
            if (!(magnitude(share) > 0)) continue; /* the rows are sparse */
            long_add(length, rest, -share, q);
            *along += share;
        }
        before = after;
        after = long_dot(length, rest, rest);
        if (64 * after > before) break;
    }
    long_copy(length, set->across, rest);
    return after;
}

/* vector = Q along + across. Returns |across|^2. */
static real split(active_set *set, const real *vector)
{
    return FOR_LENGTH(set, split_kernel, set, vector);
}

static real inner(const active_set *set, const real *a, const real *b)
{
    return FOR_LENGTH(set, long_dot, a, b);
}

static void move(const active_set *set, real factor, const real *direction)
{
    FOR_LENGTH(set, long_add, set->y, factor, direction);
}

ALWAYS_INLINE void rates_kernel(int length, const active_set *set)
{
    const real *const R = set->R;
    real rates[VARIABLES];
    long_copy(length, rates, set->along);
    FULLY_UNROLLED for (int j = length - 1; j >= 0; --j)
        if (j < set->active) {
            const real rate = -(set->rates[j] = rates[j] / R[PACKED(j) + j]);
            FULLY_UNROLLED for (int i = 0; i < j; ++i)
                rates[i] = plus_product(rates[i], rate, R[PACKED(j) + i]);
        }
}

/* rates = R^-1 along */
static void solve_rates(const active_set *set)
{
    FOR_LENGTH(set, rates_kernel, set);
}

ALWAYS_INLINE void append_kernel(int length, active_set *set, real size)
{
    const real factor = 1 / size;
    real *q = set->Q + set->active * VARIABLES, *column = set->R + PACKED(set->active);
    FULLY_UNROLLED for (int i = 0; i < length; ++i) q[i] = factor * set->across[i];
    FULLY_UNROLLED for (int i = 0; i < length - 1; ++i) column[i] = set->along[i];
    column[set->active++] = size;
}

/* Makes the next row active, after `split` has been called on it. */
static void append(active_set *set, real across_squared)
{
    FOR_LENGTH(set, append_kernel, set, square_root(across_squared));
}

ALWAYS_INLINE void rotate_pair(real *a, real *b, real cosine, real sine)
{
    const real first = *a, second = *b;
    *a = plus_product(cosine * first, sine, second);
    *b = plus_product(cosine * second, -sine, first);
}

ALWAYS_INLINE void rotate_kernel(int length, real *q, real cosine, real sine)
{
    FULLY_UNROLLED for (int i = 0; i < length; ++i)
        rotate_pair(q + i, q + VARIABLES + i, cosine, sine);
}

/* Takes an active row out. The later ones move up, and so does the next row. `along` is turned
 * with Q, so that its entry past the end belongs to the column of Q that was lost. */
static void drop(active_set *set, int row)
{
    const int last = --set->active;
    for (int j = row; j < last; ++j) {
        real *column = set->R + PACKED(j + 1), *const target = set->R + PACKED(j);
        const real size = square_root(column[j] * column[j] + column[j + 1] * column[j + 1]);
        const real cosine = column[j] / size, sine = column[j + 1] / size;
        for (int i = 0; i < j; ++i) target[i] = column[i];
        target[j] = size;
        for (int k = j + 2; k <= last; ++k) {
            column += k;
            rotate_pair(column + j, column + j + 1, cosine, sine);
        }
        rotate_pair(set->along + j, set->along + j + 1, cosine, sine);
        FOR_LENGTH(set, rotate_kernel, set->Q + j * VARIABLES, cosine, sine);
    }
    for (int j = row; j <= last; ++j) {
        real *const target = set->rows + j * ROW_LENGTH;
        FOR_LENGTH(set, long_copy, target, target + ROW_LENGTH);
        long_copy(1 + ROW_TAGS, target + VARIABLES, target + ROW_LENGTH + VARIABLES);
        set->multipliers[j] = set->multipliers[j + 1];
    }
}

ALWAYS_INLINE void refine_kernel(int length, const active_set *set)
{
    const real *row = set->rows, *q = set->Q;
    real y[VARIABLES];
    long_copy(length, y, set->y);
    /* Row j is at right angles to the later columns of Q, so each move keeps the earlier rows. */
    for (int j = 0; j < set->active; ++j, row += ROW_LENGTH, q += VARIABLES) {
        const real drift = row[VARIABLES] - long_dot(length, row, y);
        if (magnitude(drift) > 2 * ROUNDOFF * magnitude(row[VARIABLES]))
            long_add(length, y, drift / set->R[PACKED(j) + j], q);
    }
    long_copy(length, set->y, y);
}

/* Moves y the shortest way onto the active rows, from which rounding lets it drift. */
static void refine(const active_set *set)
{
    FOR_LENGTH(set, refine_kernel, set);
}

#endif
