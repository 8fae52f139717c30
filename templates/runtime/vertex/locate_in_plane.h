/* Two states: a binary tree of lines, whose every leaf names a triangle of Q that covers it.
 *
 * The nodes are stored in preorder, with the size of each one's first subtree; the leaves are
 * stored in order. Generation checked the cover with each line widened by its rounding error.
 */

ALWAYS_INLINE unsigned leaf_at(const real *x)
{
    unsigned node = 0, leaf = 0, remaining = TREE_NODES;
    while (remaining) {
        const real *line = tree_lines + 2 * node;
        const unsigned first = tree_sizes[node++];
        if (x[1] > plus_product(line[1], line[0], x[0])) {
            node += first;
            leaf += first + 1;
            remaining -= first + 1;
        } else {
            remaining = first;
        }
    }
    return leaf;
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
    const unsigned leaf = leaf_at(x);
    const real *a = table_X + 2 * (found->column[0] = leaf_columns[3 * leaf]);
    const real *b = table_X + 2 * (found->column[1] = leaf_columns[3 * leaf + 1]);
    const real *c = table_X + 2 * (found->column[2] = leaf_columns[3 * leaf + 2]);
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
    copy(plane, cost_planes + 3 * leaf_planes[leaf_at(x)], 3);
}
#endif
