/* The safe policy's LP has a solution that mixes at most NX + 1 columns. A locator finds it:
 *
 *   void locate(const real *x, mix *found)         convex weights that come as near to x as it can
 *   void cost_plane(const real *x, real *plane)    (slope, offset) of the piece of Q at x
 *
 * No locator is trusted: the residual of its mix is checked before the input counts as safe.
 */

typedef struct {
    unsigned column[NX + 1];
    real weight[NX + 1];
} mix;

/* Entry i of the mix, in a table whose columns have `width` entries. */
ALWAYS_INLINE real mixed(const mix *of, const real *table, unsigned width, unsigned i)
{
    real sum = of->weight[0] * table[of->column[0] * width + i];
    UNROLLED for (int k = 1; k <= NX; ++k)
        sum = plus_product(sum, of->weight[k], table[of->column[k] * width + i]);
    return sum;
}
