/* Follows a tube library's source, and lets `lmpcgen check` see inside it. Never shipped. */

/* A and B, then the `stored_arrays` of comparison.py. Returns the length. */
size_t probe_constants(int which, const real **values)
{
    switch (which) {
    case 0: return OFFER(plant_A);
    case 1: return OFFER(plant_B);
    case 2: return OFFER(tube_gain);
    case 3: return OFFER(plan_input);
    case 4: return OFFER(plan_change);
    default: return 0;
    }
}

/* The plan that a call at x would follow, then its aim. A call moves its plan on, so this works on a
 * copy of the workspace. Returns 0 if there is none, 1 for a new one, 2 for a carried one, and 3
 * for a carried one that no new one betters. */
int probe_coming_plan(const void *ws, const real *x, int optimise, real *theta)
{
    workspace twin = *(const workspace *)ws;
    policy_state *const state = &twin.state;
    const uint32_t budget = twin.started ? twin.budget : MOST_ROWS_ADDED;
    const int kept = is_carried(state, x);
    int found = kept && state->phase == ADOPTED;
    if (!kept || !is_on_target(state) || (optimise && state->phase == CARRIED && state->moving))
        found = find_plan(state, x, budget, kept) != NO_PLAN;
    for (int i = 0; i < VARIABLES; ++i) theta[i] = found || kept ? state->plan[i] : 0;
#if NR
    copy(theta + VARIABLES, state->aim, NR);
#endif
    return !found ? 2 * kept : state->phase == ADOPTED ? 1 : 3;
}
