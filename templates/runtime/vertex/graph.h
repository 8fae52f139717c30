/* The edges of Q's pieces, as a graph on the columns. Q is convex, so a column that beats its
 * neighbours on slope . x - J beats them all, and a short climb does the work of a full scan.
 */
#ifndef LMPC_VERTEX_GRAPH_H
#define LMPC_VERTEX_GRAPH_H

#include "../numeric.h"

#define EACH_NEIGHBOUR(at, column) \
    size_t at = first_neighbour[column], end = first_neighbour[(column) + 1]; at != end; ++at

/* Moves to the neighbour on which slope . x - price J rises most. Returns the rise, or 0.
 * Differences keep their accuracy between columns that nearly coincide. */
static real climb_once(size_t *column, const real *direction, real price)
{
    const real cost = table_J[*column];
    real slope[NX], here[NX], best = 0;
    size_t top = *column;
    copy(slope, direction, NX);
    copy(here, table_X + top * NX, NX);
    for (EACH_NEIGHBOUR(at, top)) {
        const size_t other = neighbours[at];
        const real *there = table_X + other * NX;
        real rise = price * (cost - table_J[other]);
        UNROLLED for (int i = 0; i < NX; ++i)
            rise = plus_product(rise, slope[i], there[i] - here[i]);
        if (rise > best) {
            best = rise;
            top = other;
        }
    }
    *column = top;
    return best;
}

/* Among columns that tie, rounding can lead uphill in a circle. This is Brent's test for one:
 * `mark` starts as the first column, and follows after 4, 8, 16, ... moves. */
ALWAYS_INLINE int came_round(size_t column, size_t moves, size_t *mark)
{
    if (column == *mark) return 1;
    if (moves >= 3 && (moves & (moves + 1)) == 0) *mark = column;
    return 0;
}

ALWAYS_INLINE real squared_distance(size_t column, const real *x)
{
    real offset[NX];
    UNROLLED for (int i = 0; i < NX; ++i) offset[i] = (table_X + column * NX)[i] - x[i];
    return dot(offset, offset, NX);
}

/* A column near x, found by walking from `column`. It only makes a good start. */
static size_t column_near(const real *point, size_t column)
{
    real x[NX], best;
    copy(x, point, NX);
    best = squared_distance(column, x);
    for (size_t moves = 0; moves < COLUMNS; ++moves) {
        const size_t from = column;
        for (EACH_NEIGHBOUR(at, from)) {
            const real distance = squared_distance(neighbours[at], x);
            if (distance < best) {
                best = distance;
                column = neighbours[at];
            }
        }
        if (column == from) break;
    }
    return column;
}

#endif
