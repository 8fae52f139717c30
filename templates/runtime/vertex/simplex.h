/* A primal simplex method that writes a point as a convex mix of listed columns, in any dimension.
 *
 * Phase 1 minimises the 1-norm of the residual, and phase 2 the cost. The weights are updated
 * along directions from a backward-stable solve, and never solved for afresh: each pivot then adds
 * a few roundoffs to the residual, however thin the simplex is.
 */
#ifndef LMPC_VERTEX_SIMPLEX_H
#define LMPC_VERTEX_SIMPLEX_H

#include "mix.h"

#define SIMPLEX_ROWS (SIMPLEX_DIMENSION + 1)
#define LIKELY_COLUMNS 32 /* at the head of a cell's list */
#define NO_COLUMN (COLUMNS + 2 * SIMPLEX_DIMENSION)
#define IS_RESIDUAL(id) ((id) >= COLUMNS) /* then coordinate (id - COLUMNS) / 2; odd is negative */

#if COLUMNS <= 256
typedef uint8_t column_index;
#elif COLUMNS <= 65536
typedef uint16_t column_index;
#else
typedef uint32_t column_index;
#endif

typedef struct {
    real point[SIMPLEX_DIMENSION];    /* a state, or a state and an input: `dimension` says which */
    const column_index *first, *last; /* the list, in fours; `last` is past its end */
    uint32_t turns;                   /* how many more times the list may be priced */
    unsigned basis[SIMPLEX_ROWS];
    real weight[SIMPLEX_ROWS];
    real dual[SIMPLEX_ROWS]; /* the slope; its last entry is the value at the point */
    real lu[SIMPLEX_ROWS][SIMPLEX_ROWS];
} simplex;

/* A column relative to the point, above a 1; or a residual's unit vector, above a 0. */
ALWAYS_INLINE void simplex_column(const real *point, int dimension, size_t id, real *column)
{
    if (IS_RESIDUAL(id)) {
        const real sign = (id - COLUMNS) % 2 ? -1 : 1;
        FULLY_UNROLLED for (int i = 0; i < dimension; ++i)
            column[i] = (id - COLUMNS) / 2 == (size_t)i ? sign : 0;
        column[dimension] = 0;
        return;
    }
    {
        const real *const state = table_X + id * NX, *const input = table_U + id * NU;
        FULLY_UNROLLED for (int i = 0; i < dimension; ++i)
            column[i] = (i < NX ? state[i] : input[i - NX]) - point[i];
    }
    column[dimension] = 1;
}

ALWAYS_INLINE void exchange(real *a, real *b)
{
    const real kept = *a;
    *a = *b;
    *b = kept;
}

/* L U = the basis transposed, which is reordered to that end. Columns on one face of the set can
 * make it singular. It is then moved by less than a roundoff, and the next pivot mends it. */
ALWAYS_INLINE void simplex_factor(simplex *lp, int dimension)
{
    const int rows = dimension + 1;
    real point[SIMPLEX_DIMENSION];
    copy(point, lp->point, dimension);
    FULLY_UNROLLED for (int r = 0; r < rows; ++r)
        simplex_column(point, dimension, lp->basis[r], lp->lu[r]);
    FULLY_UNROLLED for (int k = 0; k < rows; ++k) {
        real size = magnitude(lp->lu[k][k]);
        int best = k;
        FULLY_UNROLLED for (int r = k + 1; r < rows; ++r)
            if (magnitude(lp->lu[r][k]) > size) size = magnitude(lp->lu[best = r][k]);
        if (SELDOM(!(size > 0))) lp->lu[k][k] = ROUNDOFF * ROUNDOFF;
        if (best != k) {
            const unsigned id = lp->basis[k];
            lp->basis[k] = lp->basis[best];
            lp->basis[best] = id;
            exchange(lp->weight + k, lp->weight + best);
            FULLY_UNROLLED for (int c = 0; c < rows; ++c) exchange(lp->lu[k] + c, lp->lu[best] + c);
        }
        FULLY_UNROLLED for (int r = k + 1; r < rows; ++r) {
            const real factor = lp->lu[r][k] /= lp->lu[k][k];
            FULLY_UNROLLED for (int c = k + 1; c < rows; ++c)
                lp->lu[r][c] = minus_product(lp->lu[r][c], factor, lp->lu[k][c]);
        }
    }
}

ALWAYS_INLINE void simplex_duals(simplex *lp, int dimension, int with_cost)
{
    real y[SIMPLEX_ROWS];
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) {
        const unsigned id = lp->basis[r];
        y[r] = IS_RESIDUAL(id) ? (real)!with_cost : with_cost ? table_J[id] : 0;
        UNROLLED for (int c = 0; c < r; ++c) y[r] = minus_product(y[r], lp->lu[r][c], y[c]);
    }
    FULLY_UNROLLED for (int r = dimension; r >= 0; --r) {
        UNROLLED for (int c = r + 1; c <= dimension; ++c)
            y[r] = minus_product(y[r], lp->lu[r][c], y[c]);
        lp->dual[r] = y[r] /= lp->lu[r][r];
    }
}

/* Turns a column into the weights on the basis that give it. */
ALWAYS_INLINE void simplex_solve(const simplex *lp, int dimension, real *d)
{
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) {
        UNROLLED for (int c = 0; c < r; ++c) d[r] = minus_product(d[r], lp->lu[c][r], d[c]);
        d[r] /= lp->lu[r][r];
    }
    FULLY_UNROLLED for (int r = dimension; r >= 0; --r)
        UNROLLED for (int c = r + 1; c <= dimension; ++c)
            d[r] = minus_product(d[r], lp->lu[c][r], d[c]);
}

/* A listed column as a state's LP prices it: its offset from the point, its cost, its distance. */
typedef real candidate[NX + 2];
#define COST_OF(column) (column)[NX]
#define DISTANCE_OF(column) (column)[NX + 1]

/* Writes the list's candidates. Returns the nearest column. */
ALWAYS_INLINE unsigned simplex_gather(const simplex *lp, candidate *to)
{
    real x[NX], least = VAST;
    unsigned nearest = *lp->first;
    copy(x, lp->point, NX);
    for (const column_index *at = lp->first; at != lp->last; at += 4)
        FULLY_UNROLLED for (int k = 0; k < 4; ++k, ++to) {
            const real *state = table_X + (size_t)at[k] * NX;
            real distance = magnitude((*to)[0] = state[0] - x[0]);
            UNROLLED for (int i = 1; i < NX; ++i)
                distance += magnitude((*to)[i] = state[i] - x[i]);
            COST_OF(*to) = table_J[at[k]];
            DISTANCE_OF(*to) = distance;
            if (SELDOM(distance < least)) {
                least = distance;
                nearest = at[k];
            }
        }
    return nearest;
}

/* Copies a candidate, and returns the next. GCC would load its five values one by one. */
ALWAYS_INLINE candidate *load_candidate(real *to, candidate *from)
{
#if HAS_ARM_FPU && NX == 3
    register real a __asm__("s11"), b __asm__("s12"), c __asm__("s13");
    register real cost __asm__("s14"), distance __asm__("s15");
    __asm__("vldmia %5!, {s11-s15}"
            : "=t"(a), "=t"(b), "=t"(c), "=t"(cost), "=t"(distance), "+r"(from) : "m"(*from));
    to[0] = a, to[1] = b, to[2] = c, COST_OF(to) = cost, DISTANCE_OF(to) = distance;
    return from;
#else
    FULLY_UNROLLED for (int i = 0; i < NX + 2; ++i) to[i] = (*from)[i];
    return from + 1;
#endif
}

/* Rounding can make a column of the basis seem to gain. */
ALWAYS_INLINE int is_basic(const simplex *lp, int dimension, unsigned id)
{
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r)
        if (lp->basis[r] == id) return 1;
    return 0;
}

/* The column that gains most for its distance. That keeps the simplex small, and takes half the
 * pivots that the largest gain would. A list begins with its likeliest columns, and the others
 * are priced only if none of those gains. */
ALWAYS_INLINE unsigned price_nearby(simplex *lp, candidate *from, int with_cost, real noise)
{
    candidate *const end = from + (lp->last - lp->first), *at = from;
    candidate *stop = end - from > LIKELY_COLUMNS ? from + LIKELY_COLUMNS : end;
    const real level = lp->dual[NX] - noise;
    real descent[NX], best = 0;
    UNROLLED for (int i = 0; i < NX; ++i) descent[i] = -lp->dual[i];
    for (; at != end; stop = end) {
        candidate *past_chosen = 0;
        do {
            FULLY_UNROLLED for (int k = 0; k < 4; ++k) {
                candidate column;
                real loss;
                at = load_candidate(column, at);
                loss = with_cost ? COST_OF(column) : descent[0] * column[0];
                UNROLLED for (int i = !with_cost; i < NX; ++i)
                    loss = plus_product(loss, descent[i], column[i]);
                loss = plus_product(loss, best, DISTANCE_OF(column));
                if (SELDOM(loss < level)) {
                    best += (level - loss) / (DISTANCE_OF(column) + ROUNDOFF);
                    past_chosen = at;
                }
            }
        } while (at != stop);
        if (past_chosen) {
            const unsigned id = lp->first[past_chosen - 1 - from];
            if (!is_basic(lp, NX, id)) return id;
        }
    }
    return NO_COLUMN;
}

/* The largest slope . column - cost over the list, and that column. Pairs have no cost. */
ALWAYS_INLINE real simplex_support(const simplex *lp, int dimension, unsigned *chosen)
{
    real descent[SIMPLEX_ROWS], least = VAST;
    FULLY_UNROLLED for (int i = 0; i < dimension; ++i) descent[i] = -lp->dual[i];
    for (const column_index *at = lp->first; at != lp->last; at += 4)
        UNROLLED for (int k = 0; k < 4; ++k) {
            const size_t id = at[k];
            real loss = dot(descent, table_X + id * NX, NX);
            if (dimension == NX) loss += table_J[id];
            UNROLLED for (int i = NX; i < dimension; ++i)
                loss = plus_product(loss, descent[i], (table_U + id * NU)[i - NX]);
            if (SELDOM(loss < least)) {
                least = loss;
                *chosen = (unsigned)id;
            }
        }
    return -least;
}

/* What to bring into the basis, or NO_COLUMN at the optimum. */
ALWAYS_INLINE unsigned simplex_choose(simplex *lp, int dimension, candidate *list, int with_cost)
{
    real noise = with_cost ? 4 * magnitude(lp->dual[dimension]) : 0, reach;
    unsigned id = NO_COLUMN;
    FULLY_UNROLLED for (int i = 0; i < dimension; ++i) {
        if (!with_cost && magnitude(lp->dual[i]) > REAL(1.001))
            return COLUMNS + 2 * (unsigned)i + (lp->dual[i] < 0);
        noise += magnitude(lp->dual[i] * lp->point[i]);
    }
    noise *= 4 * ROUNDOFF;
    if (dimension == NX)
        return with_cost ? price_nearby(lp, list, 1, noise) : price_nearby(lp, list, 0, noise);
    reach = simplex_support(lp, dimension, &id) - dot(lp->dual, lp->point, dimension);
    return reach + lp->dual[dimension] > noise && !is_basic(lp, dimension, id) ? id : NO_COLUMN;
}

/* Brings `id` into the basis. In phase 2 a residual may neither grow nor shrink. */
ALWAYS_INLINE int simplex_pivot(simplex *lp, int dimension, int with_cost, unsigned id)
{
    real column[SIMPLEX_ROWS], d[SIMPLEX_ROWS], rate[SIMPLEX_ROWS], room[SIMPLEX_ROWS];
    real size = 0, limit = VAST, pivot, step = 0;
    int leaving = -1;
    simplex_column(lp->point, dimension, id, column);
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) d[r] = column[r];
    simplex_solve(lp, dimension, d);
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) size += magnitude(d[r]);
    /* Harris's test: of the rows that block within a roundoff, the largest pivot. */
    pivot = ROUNDOFF / 2 * size;
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) {
        const int fixed = with_cost && IS_RESIDUAL(lp->basis[r]);
        rate[r] = fixed ? magnitude(d[r]) : d[r];
        room[r] = fixed ? 0 : lp->weight[r];
        if (rate[r] > pivot && room[r] + ROUNDOFF < limit * rate[r])
            limit = (room[r] + ROUNDOFF) / rate[r];
    }
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r)
        if (rate[r] > pivot && room[r] <= limit * rate[r]) {
            pivot = rate[r];
            step = room[r] / pivot;
            leaving = r;
        }
    if (leaving < 0) return 0;
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r)
        lp->weight[r] = larger(minus_product(lp->weight[r], step, d[r]), 0);
    lp->basis[leaving] = id;
    lp->weight[leaving] = step;
    return 1;
}

ALWAYS_INLINE real simplex_residual(const simplex *lp, int dimension)
{
    real sum = 0;
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r)
        if (IS_RESIDUAL(lp->basis[r])) sum += lp->weight[r];
    return sum;
}

/* Starts from one column, with the rest of the way to the point as residuals. */
ALWAYS_INLINE void simplex_start(simplex *lp, int dimension, unsigned first)
{
    real offset[SIMPLEX_ROWS];
    simplex_column(lp->point, dimension, first, offset);
    UNROLLED for (int i = 0; i < dimension; ++i) {
        lp->basis[i] = COLUMNS + 2 * (unsigned)i + (offset[i] > 0);
        lp->weight[i] = magnitude(offset[i]);
    }
    lp->basis[dimension] = first;
    lp->weight[dimension] = 1;
}

/* Runs phase 1. A state needs room for its list's candidates, and goes on to phase 2 if its residual
 * is below `tolerated`. Returns whether the dual is optimal; the weights are convex in any case. */
ALWAYS_INLINE int simplex_run(simplex *lp, int dimension, const real *point, candidate *list,
                              real tolerated)
{
    int with_cost = 0;
    copy(lp->point, point, dimension);
    simplex_start(lp, dimension, dimension == NX ? simplex_gather(lp, list) : *lp->first);
    while (lp->turns > 0) {
        unsigned id;
        --lp->turns;
        if (!with_cost && simplex_residual(lp, dimension) <= 2 * ROUNDOFF) {
            if (dimension > NX) return 0;
            with_cost = 1;
        }
        simplex_factor(lp, dimension);
        simplex_duals(lp, dimension, with_cost);
        id = simplex_choose(lp, dimension, list, with_cost);
        if (id != NO_COLUMN && simplex_pivot(lp, dimension, with_cost, id)) continue;
        if (with_cost || dimension > NX) return 1;
        if (!(simplex_residual(lp, dimension) < tolerated)) return 0;
        with_cost = 1;
    }
    return 0;
}

#endif
