/* One solve with ECOS. Returns the primal solution, or NULL if it is not worth verifying. */
static const double *solve_cold(void)
{
    ecos_workspace = NULL; /* set up afresh: the arena was emptied */
    cpg_set_solver_feastol(LMPC_NO_MARGIN ? 1e-12 : 1e-10);
    cpg_set_solver_abstol(1e-10); /* costs near the goal set are tiny */
    cpg_solve();
    if (ecos_flag == ECOS_OPTIMAL || ecos_flag == ECOS_OPTIMAL + ECOS_INACC_OFFSET) {
        return ecos_workspace->x;
    }
    /* Stopped short of the optimum: the best iterate is still a plan, if it is feasible. */
    return ecos_flag < 0 && CPG_Info.pri_res < 1e-5 ? ecos_workspace->x : NULL;
}

static double duality_gap(void)
{
    return ecos_workspace->info->gap;
}
