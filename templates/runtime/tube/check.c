/* Follows a tube library's source, and lets `lmpcgen check` see inside it. Never shipped. */

/* A and B, then the `stored_arrays` of comparison.py. Returns the length. */
size_t probe_constants(int which, const real **values)
{
    switch (which) {
    case 0: return OFFER(plant_A);
    case 1: return OFFER(plant_B);
    case 2: return OFFER(tube_gain);
    case 3: return OFFER(tube_states);
    case 4: return OFFER(tube_inputs);
    case 5: return OFFER(tube_costs);
    case 6: return OFFER(tube_generators);
    default: return 0;
    }
}

/* The plan that a step at x would follow: its pairs, then a weight for every column, added to
 * `numbers`, which are zero. A step moves its plan on, so this works on a copy of the workspace. */
int probe_coming_plan(const void *ws, const real *x, real *numbers)
{
    workspace twin = *(const workspace *)ws;
    policy_state *const state = &twin.state;
    const nominal_plan *const plan = &state->plan;
    int found = find_plan(state, x);
#if HAS_OPTIMISER
    if (!found || !state->at_rest) found |= improve_plan(state, x, found, twin.budget) != NO_PLAN;
#endif
    if (!found) return 0;
    if (state->at_rest) {
        numbers[PLAN_STEPS * PAIR] = 1;
        return 1;
    }
    for (int i = 0; i < PLAN_STEPS * PAIR; ++i) numbers[i] = plan->values[i];
    for (unsigned k = 0; k < plan->count; ++k)
        numbers[PLAN_STEPS * PAIR + plan->columns[k]] += WEIGHTS(plan)[k];
    return 1;
}
