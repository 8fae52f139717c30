/* Three states or more, or a flat safe set: the safe policy's LP, solved as it stands. */

static real solve_for_state(simplex *lp, const real *x)
{
    simplex_start(lp, NX, x, 0);
    simplex_phase(lp, NX, 0);
    return simplex_phase(lp, NX, 1);
}

static inline void locate(const real *x, mix *found)
{
    simplex lp;
    real sum = 0;
    solve_for_state(&lp, x);
    for (int k = 0; k <= NX; ++k) {
        const int used = !IS_RESIDUAL(lp.basis[k]);
        use_column(found, k, used ? lp.basis[k] : 0);
        sum += found->weight[k] = used ? lp.weight[k] : 0;
    }
    for (int k = 0; k <= NX; ++k) found->weight[k] /= sum;
}

#if HAS_OPTIMISER && !USES_CVXPYGEN
/* The offset is measured against the columns, so even a poor slope gives a plane below Q. */
static inline void cost_plane(const real *x, real *plane)
{
    simplex lp;
    plane[NX] = -solve_for_state(&lp, x);
    copy(plane, lp.dual, NX);
}
#endif
