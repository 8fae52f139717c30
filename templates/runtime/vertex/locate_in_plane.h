/* Two states: a binary tree of lines, whose every leaf names a triangle of Q that covers it.
 *
 * Generation checked the cover with each line widened by its rounding error. The top levels store
 * their lines, for speed; the many nodes below take theirs from two columns, for size.
 */
#ifndef LMPC_VERTEX_LOCATE_IN_PLANE_H
#define LMPC_VERTEX_LOCATE_IN_PLANE_H

#include "mix.h"

/* 2 node + (a >= b), which the compiler would spend two more instructions on. */
ALWAYS_INLINE size_t branch(size_t node, real a, real b)
{
#if HAS_ARM_FPU
    __asm__("vcmp.f32 %1, %2\n\tvmrs APSR_nzcv, fpscr\n\tadc %0, %0, %0"
            : "+r"(node) : "t"(a), "t"(b) : "cc");
    return node;
#else
    return 2 * node + (a >= b);
#endif
}

ALWAYS_INLINE size_t triangle_at(const real *x)
{
    size_t node = 1;
    FULLY_UNROLLED for (int level = 0; level < TOP_LEVELS; ++level) {
        const real *line = top_lines + 2 * node;
        node = branch(node, x[1], plus_product(line[1], line[0], x[0]));
    }
    node = lower_roots[node - ((size_t)1 << TOP_LEVELS)];
#if LOWER_NODES
    while (node < LOWER_NODES) {
        const real *a = table_X + 2 * (size_t)lower_edges[2 * node];
        const real *b = table_X + 2 * (size_t)(lower_edges + 2 * node)[1];
        const real up = (b[0] - a[0]) * (x[1] - a[1]), down = (b[1] - a[1]) * (x[0] - a[0]);
        node = lower_children[branch(node, up, down)];
    }
#endif
    return node - LOWER_NODES;
}

/* How far along `edge` its nearest point to `offset` lies, from 0 to 1. */
ALWAYS_INLINE real along(const real *edge, const real *offset)
{
    return clamp(dot(offset, edge, 2) / dot(edge, edge, 2), 0, 1);
}

/* The corners are a, b and c, with ab the longest edge. On a sliver c's weight is inaccurate, so
 * b's is solved given c's: the residual then stays at the size of the rounding. */
ALWAYS_INLINE void locate(const real *x, mix *found)
{
    const size_t first = 3 * triangle_at(x);
    const real *a = use_column(found, 0, triangle_columns[first]);
    const real *b = use_column(found, 1, triangle_columns[first + 1]);
    const real *c = use_column(found, 2, triangle_columns[first + 2]);
    const real ab[2] = {b[0] - a[0], b[1] - a[1]}, ac[2] = {c[0] - a[0], c[1] - a[1]};
    const real ax[2] = {x[0] - a[0], x[1] - a[1]}, across[2] = {-ab[1], ab[0]};
    const real x_along = dot(ax, ab, 2), c_along = dot(ac, ab, 2);
    real of_c = dot(across, ax, 2) / dot(across, ac, 2);
    real of_b = (x_along - of_c * c_along) / dot(ab, ab, 2);
    real of_a = 1 - of_c - of_b;

    if (!(of_c >= 0)) {
        of_b = along(ab, ax);
        of_a = 1 - of_b;
        of_c = 0;
    } else if (!(of_b >= 0 && of_a >= 0)) {
        if (x_along < c_along) {
            of_c = along(ac, ax);
            of_a = 1 - of_c;
            of_b = 0;
        } else {
            const real bc[2] = {c[0] - b[0], c[1] - b[1]}, bx[2] = {x[0] - b[0], x[1] - b[1]};
            of_c = along(bc, bx);
            of_b = 1 - of_c;
            of_a = 0;
        }
    }
    found->weight[0] = of_a;
    found->weight[1] = of_b;
    found->weight[2] = of_c;
}

#if HAS_OPTIMISER && !USES_CVXPYGEN
static inline void cost_plane(const real *x, real *plane)
{
    copy(plane, cost_planes + 3 * triangle_at(x), 3);
}
#endif

#endif
