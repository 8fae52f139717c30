/* One state: bisection over the corners of Q, which `line_columns` lists from left to right. */
#ifndef LMPC_VERTEX_LOCATE_ON_LINE_H
#define LMPC_VERTEX_LOCATE_ON_LINE_H

#include "mix.h"

ALWAYS_INLINE unsigned segment_at(const real *x)
{
    unsigned low = 0, high = SEGMENTS;
    while (high - low > 1) {
        const unsigned middle = (low + high) / 2;
        if (x[0] >= table_X[line_columns[middle]]) low = middle;
        else high = middle;
    }
    return low;
}

ALWAYS_INLINE void locate(const real *x, mix *found)
{
    const unsigned segment = segment_at(x);
    const unsigned left = line_columns[segment], right = line_columns[segment + 1];
    use_column(found, 0, left);
    use_column(found, 1, right);
    found->weight[1] = clamp((x[0] - table_X[left]) / (table_X[right] - table_X[left]), 0, 1);
    found->weight[0] = 1 - found->weight[1];
}

#if HAS_OPTIMISER && !USES_CVXPYGEN
static inline void cost_plane(const real *x, real *plane)
{
    copy(plane, cost_planes + 2 * segment_at(x), 2);
}
#endif

#endif
