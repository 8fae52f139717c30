/* One solve with QOCO. Returns the primal solution, or NULL if it is not worth verifying. */
static const double *solve_cold(void)
{
    const double *x;
    qoco_solver = NULL; /* set up afresh: QOCO would keep the last solve's scaling */
    cpg_set_solver_max_iters(60);
    cpg_set_solver_bisect_iters(20);
    cpg_set_solver_abstol(1e-10); /* costs near the goal set are tiny */
    cpg_set_solver_reltol(1e-10);
    cpg_set_solver_kkt_static_reg(REGULARISATION);
    cpg_set_solver_kkt_dynamic_reg(REGULARISATION);
    cpg_set_solver_iter_ref_iters(3);
    cpg_solve();
    x = qoco_solver->sol->x;
    /* Plans are ranked by cost, and near the goal set the ridge would outweigh what they differ by. */
    for (QOCOInt k = 0; k < qoco_solver->work->data->n; ++k)
        CPG_Info.obj_val -= (LMPC_RIDGE - REGULARISATION) / 2 * x[k] * x[k];
    /* A feasible point that stopped short of the optimum is still a plan, at its stated cost. */
    return CPG_Info.pri_res < 1e-6 ? x : NULL;
}

/* QOCO's own figure for it depends on how it scaled the rows. */
static double duality_gap(void)
{
    const QOCOSolution *const found = qoco_solver->sol;
    double gap = 0;
    for (QOCOInt row = 0; row < qoco_solver->work->data->m; ++row)
        gap += found->s[row] * found->z[row];
    return gap;
}
