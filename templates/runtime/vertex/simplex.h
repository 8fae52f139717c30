/* A primal simplex method that writes a point as a convex mix of columns, in any dimension.
 *
 * Phase 1 minimises the 1-norm of the residual, and phase 2 the cost. The weights are updated
 * along directions from a backward-stable solve, and never solved for afresh: each pivot then adds
 * a few roundoffs to the residual, however thin the simplex is.
 */
#ifndef LMPC_VERTEX_SIMPLEX_H
#define LMPC_VERTEX_SIMPLEX_H

#include "../numeric.h"
#if HAS_GRAPH
#include "graph.h"
#endif

#define SIMPLEX_ROWS (SIMPLEX_DIMENSION + 1)
#define NO_COLUMN (COLUMNS + 2 * SIMPLEX_DIMENSION)
#define IS_RESIDUAL(id) ((id) >= COLUMNS) /* then coordinate (id - COLUMNS) / 2; odd is negative */

typedef struct {
    const real *point; /* a state, or a state and an input: `dimension` says which */
    size_t top; /* the column of the largest merit that the last search met */
    unsigned basis[SIMPLEX_ROWS];
    real weight[SIMPLEX_ROWS];
    real dual[SIMPLEX_ROWS]; /* the slope; its last entry is the value at the point */
    real lu[SIMPLEX_ROWS][SIMPLEX_ROWS];
    uint8_t order[SIMPLEX_ROWS];
} simplex;

/* A column relative to the point, above a 1; or a residual's unit vector, above a 0. */
ALWAYS_INLINE void simplex_column(const simplex *lp, int dimension, unsigned id, real *column)
{
    if (IS_RESIDUAL(id)) {
        clear(column, dimension + 1);
        column[(id - COLUMNS) / 2] = (id - COLUMNS) % 2 ? -1 : 1;
        return;
    }
    UNROLLED for (int i = 0; i < NX; ++i) column[i] = table_X[id * NX + (unsigned)i] - lp->point[i];
    UNROLLED for (int i = NX; i < dimension; ++i)
        column[i] = table_U[id * NU + (unsigned)(i - NX)] - lp->point[i];
    column[dimension] = 1;
}

/* L U = the basis transposed, with its rows in `order`. Returns 0 if it is singular. */
ALWAYS_INLINE int simplex_factor(simplex *lp, int dimension)
{
    const int rows = dimension + 1;
    for (int r = 0; r < rows; ++r) {
        simplex_column(lp, dimension, lp->basis[r], lp->lu[r]);
        lp->order[r] = (uint8_t)r;
    }
    FULLY_UNROLLED for (int k = 0; k < rows; ++k) {
        int best = k;
        UNROLLED for (int r = k + 1; r < rows; ++r)
            if (magnitude(lp->lu[r][k]) > magnitude(lp->lu[best][k])) best = r;
        if (!(magnitude(lp->lu[best][k]) > 0)) return 0;
        if (best != k) {
            const uint8_t row = lp->order[k];
            real kept[SIMPLEX_ROWS];
            copy(kept, lp->lu[k], rows);
            copy(lp->lu[k], lp->lu[best], rows);
            copy(lp->lu[best], kept, rows);
            lp->order[k] = lp->order[best];
            lp->order[best] = row;
        }
        for (int r = k + 1; r < rows; ++r) {
            const real factor = -(lp->lu[r][k] /= lp->lu[k][k]);
            UNROLLED for (int c = k + 1; c < rows; ++c)
                lp->lu[r][c] = plus_product(lp->lu[r][c], factor, lp->lu[k][c]);
        }
    }
    return 1;
}

ALWAYS_INLINE void simplex_duals(simplex *lp, int dimension, int with_cost)
{
    real y[SIMPLEX_ROWS];
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) {
        const unsigned id = lp->basis[lp->order[r]];
        y[r] = IS_RESIDUAL(id) ? (real)!with_cost : with_cost ? table_J[id] : 0;
        UNROLLED for (int c = 0; c < r; ++c) y[r] -= lp->lu[r][c] * y[c];
    }
    FULLY_UNROLLED for (int r = dimension; r >= 0; --r) {
        UNROLLED for (int c = r + 1; c <= dimension; ++c) y[r] -= lp->lu[r][c] * y[c];
        lp->dual[r] = y[r] /= lp->lu[r][r];
    }
}

/* slope . column - cost: the larger, the more the column gains by entering. */
ALWAYS_INLINE real simplex_merit(const real *slope, int dimension, int with_cost, size_t id)
{
    real merit = dot(slope, table_X + id * NX, NX);
    if (dimension > NX) merit += dot(slope + NX, table_U + id * NU, NU);
    return with_cost ? merit - table_J[id] : merit;
}

/* The column of the largest merit in phase 1, by a full scan. */
ALWAYS_INLINE size_t simplex_scan(const simplex *lp, int dimension)
{
    real slope[SIMPLEX_ROWS], best = -VAST;
    size_t chosen = 0;
    copy(slope, lp->dual, dimension);
    UNROLLED for (size_t id = 0; id < COLUMNS; ++id) {
        const real merit = simplex_merit(slope, dimension, 0, id);
        if (merit > best) {
            best = merit;
            chosen = id;
        }
    }
    return chosen;
}

ALWAYS_INLINE int in_basis(const simplex *lp, int dimension, size_t id)
{
    UNROLLED for (int r = 0; r <= dimension; ++r)
        if (lp->basis[r] == id) return 1;
    return 0;
}

ALWAYS_INLINE size_t heaviest_column(const simplex *lp, int dimension)
{
    size_t column = 0;
    real weight = -1;
    UNROLLED for (int r = 0; r <= dimension; ++r)
        if (!IS_RESIDUAL(lp->basis[r]) && lp->weight[r] > weight) {
            weight = lp->weight[r];
            column = lp->basis[r];
        }
    return column;
}

/* Brings `id` into the basis. In phase 2 a residual may neither grow nor shrink. */
ALWAYS_INLINE int simplex_pivot(simplex *lp, int dimension, int with_cost, unsigned id)
{
    real d[SIMPLEX_ROWS], size = 0, limit = VAST, pivot = 0, step;
    int leaving = -1;
    simplex_column(lp, dimension, id, d);
    FULLY_UNROLLED for (int r = 0; r <= dimension; ++r) {
        UNROLLED for (int c = 0; c < r; ++c) d[r] -= lp->lu[c][r] * d[c];
        d[r] /= lp->lu[r][r];
    }
    FULLY_UNROLLED for (int r = dimension; r >= 0; --r) {
        UNROLLED for (int c = r + 1; c <= dimension; ++c) d[r] -= lp->lu[c][r] * d[c];
        size = larger(size, magnitude(d[r]));
    }
    /* Harris's test: of the rows that block within a roundoff, the largest pivot. */
    for (int pass = 0; pass < 2; ++pass)
        for (int r = 0; r <= dimension; ++r) {
            const int row = lp->order[r], fixed = with_cost && IS_RESIDUAL(lp->basis[row]);
            const real rate = fixed ? magnitude(d[r]) : d[r], room = fixed ? 0 : lp->weight[row];
            if (!(rate > ROUNDOFF * size)) continue;
            if (pass == 0 && room + ROUNDOFF < limit * rate) limit = (room + ROUNDOFF) / rate;
            if (pass == 1 && room <= limit * rate && rate > pivot) {
                pivot = rate;
                leaving = row;
            }
        }
    if (leaving < 0) return 0;
    step = with_cost && IS_RESIDUAL(lp->basis[leaving]) ? 0 : lp->weight[leaving] / pivot;
    for (int r = 0; r <= dimension; ++r)
        lp->weight[lp->order[r]] = larger(lp->weight[lp->order[r]] - step * d[r], 0);
    lp->basis[leaving] = id;
    lp->weight[leaving] = step;
    return 1;
}

ALWAYS_INLINE real simplex_residual(const simplex *lp, int dimension)
{
    real sum = 0;
    for (int r = 0; r <= dimension; ++r)
        if (IS_RESIDUAL(lp->basis[r])) sum += lp->weight[r];
    return sum;
}

/* What to bring into the basis, or NO_COLUMN at the optimum. A near column is quick to find, and
 * mostly as good; if `greedy`, the best of all is taken instead. */
ALWAYS_INLINE unsigned simplex_choose(simplex *lp, int dimension, int with_cost, int greedy,
                                      int thorough)
{
    real gain = 0, noise = with_cost ? 8 * magnitude(lp->dual[dimension]) : 0;
    for (int i = 0; i < dimension; ++i) {
        if (!with_cost && magnitude(lp->dual[i]) > REAL(1.001))
            return COLUMNS + 2 * (unsigned)i + (lp->dual[i] < 0);
        noise += 2 * magnitude(lp->dual[i] * lp->point[i]);
    }
    noise *= 2 * ROUNDOFF;
    lp->top = heaviest_column(lp, dimension);
#if HAS_GRAPH
    for (size_t moves = 0, mark = lp->top; dimension == NX && moves < COLUMNS; ++moves) {
        const real rise = climb_once(&lp->top, lp->dual, (real)with_cost);
        if (!(rise > 0) || came_round(lp->top, moves, &mark)) break;
        gain += rise;
        if (gain > noise && !greedy && !in_basis(lp, dimension, lp->top)) break;
    }
    if (gain > noise) return (unsigned)lp->top;
#endif
    (void)greedy;
    if (with_cost || !thorough) return NO_COLUMN;
    lp->top = simplex_scan(lp, dimension);
    gain = simplex_merit(lp->dual, dimension, 0, lp->top) - dot(lp->dual, lp->point, dimension);
    return gain + lp->dual[dimension] > noise ? (unsigned)lp->top : NO_COLUMN;
}

/* Runs one phase, to its optimum or its limit. Phase 1 scans all columns before it gives up on a
 * residual above `tolerated`. */
ALWAYS_INLINE void simplex_phase(simplex *lp, int dimension, int with_cost, real tolerated)
{
    for (int pivots = 0;; ++pivots) {
        const real residual = with_cost ? 0 : simplex_residual(lp, dimension);
        unsigned id;
        if (!with_cost && residual <= 2 * ROUNDOFF) return;
        if (!simplex_factor(lp, dimension)) return;
        simplex_duals(lp, dimension, with_cost);
        id = simplex_choose(lp, dimension, with_cost, pivots > 3 * dimension, residual > tolerated);
        if (id == NO_COLUMN || pivots == PHASE_PIVOTS || in_basis(lp, dimension, id)) return;
        if (!simplex_pivot(lp, dimension, with_cost, id)) return;
    }
}

/* Starts from one column, with the rest of the way to the point as residuals. */
ALWAYS_INLINE void simplex_start(simplex *lp, int dimension, const real *point, unsigned first)
{
    real offset[SIMPLEX_ROWS];
    lp->point = point;
    lp->top = first;
    clear(lp->dual, dimension + 1);
    simplex_column(lp, dimension, first, offset);
    for (int i = 0; i < dimension; ++i) {
        lp->basis[i] = COLUMNS + 2 * (unsigned)i + (offset[i] > 0);
        lp->weight[i] = magnitude(offset[i]);
    }
    lp->basis[dimension] = first;
    lp->weight[dimension] = 1;
}

#endif
