/* Follows any library's source, and lets `lmpcgen check` call its hooks one by one. Never shipped. */

#define OFFER(array) (*values = (array), sizeof(array) / sizeof(real))

#ifdef NEEDS_NO_PLAN
int probe_needs_plan(void) { return 0; }
#else
int probe_needs_plan(void) { return 1; }
#endif

/* In the order of `_Hook` in crosscheck/fallbacks.py. Returns 0, 1, or 2 for a FALLBACK. */
int probe_hook(int hook, void *ws, const real *x, uint32_t budget, real *u)
{
    policy_state *const state = &((workspace *)ws)->state;
    switch (hook) {
    case 0: forget(state); return 1;
#if defined(NEEDS_NO_PLAN) && !HAS_OPTIMISER
    case 1: return safe_input(state, x, u) != 0;
#else
    case 1: return find_first_plan(state, x);
#endif
    case 2: return safe_input(state, x, u);
#if HAS_OPTIMISER || !defined(NEEDS_NO_PLAN)
    case 4: {
        const plan_quality quality = planned_input(state, x, budget, u);
        return quality == NO_PLAN ? 0 : quality == PLAN_OPTIMAL ? 1 : 2;
    }
#endif
#if HAS_OPTIMISER
    case 3: return goal_input(state, x, u);
    case 5: return resumed_input(state, x, u);
#endif
#if HAS_FILTER
    case 6: return filtered_input(state, x, budget, u);
#endif
#if NR
    case 7: aim_at(state, x); return 1;
#endif
    default: return 0;
    }
}
