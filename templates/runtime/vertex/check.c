/* Follows a vertex library's source, and lets `lmpcgen check` see inside it. Never shipped. */

/* A and B, then the `stored_arrays` of comparison.py. Returns the length. */
size_t probe_constants(int which, const real **values)
{
    switch (which) {
    case 0: return OFFER(plant_A);
    case 1: return OFFER(plant_B);
    case 2: return OFFER(gain_K);
    case 3: return OFFER(table_X);
    case 4: return OFFER(table_U);
    case 5: return OFFER(table_J);
    default: return 0;
    }
}

#if USES_CVXPYGEN
int probe_program(int index, const double *state, double *answer)
{
    double cost;
    return solve_program(index, state, answer, &cost);
}
#endif

#if HAS_OPTIMISER && !USES_CVXPYGEN
int probe_variant(void *ws, const real *x, int steps, real *plan)
{
    return variant_plan(&((workspace *)ws)->state, x, steps, plan);
}
#endif

#if HAS_OPTIMISER
/* The plan that the last step kept. Returns its N_t. */
int probe_kept_plan(const void *ws, real *plan)
{
    const policy_state *state = &((const workspace *)ws)->state;
    for (int i = 0; i < PLAN_LENGTH; ++i) plan[i] = state->plan[i];
    return state->robust_steps;
}
#endif
