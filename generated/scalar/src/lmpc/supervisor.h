/* Chooses each input, for every method and back end. A method supplies these, all scaled:
 *
 *   void forget(policy_state *)              as if nothing had been called yet
 *   int safe_input(policy_state *, x, u)     1 if x is in the safe set. Else 0, and u is a best
 *                                            effort. Inside the goal set, u = K x.
 * and, if HAS_OPTIMISER:
 *   int goal_input(policy_state *, x, u)     1 if x is in the goal set, and then u = K x
 *   plan_quality planned_input(policy_state *, x, budget, u)   the cheapest verified plan
 *   int resumed_input(policy_state *, x, u)  1 if the last plan still verifies from x
 *
 * x is finite and within FAR_OUTSIDE. A call that fails leaves what later calls rely on as it was.
 */

enum { GUARANTEED = 0, FELL_BACK = 1, UNCOVERED = -1, NOT_FINITE = -2 };

static inline void start_supervisor(workspace *ws, uint32_t budget)
{
    clear(ws->x, NX);
    clear(ws->u, NU);
    ws->calls = 0;
    ws->budget = budget;
    forget(&ws->state);
}

ALWAYS_INLINE int choose_input(workspace *ws, const real *x, real *u, int optimise)
{
#if HAS_OPTIMISER
    if (optimise) {
        plan_quality quality;
        if (goal_input(&ws->state, x, u)) return GUARANTEED;
        quality = planned_input(&ws->state, x, ws->budget, u);
        if (quality != NO_PLAN) return quality == PLAN_OPTIMAL ? GUARANTEED : FELL_BACK;
        if (safe_input(&ws->state, x, u) || resumed_input(&ws->state, x, u)) return FELL_BACK;
        return UNCOVERED;
    }
#endif
    (void)optimise;
    {
        const int found = safe_input(&ws->state, x, u);
        return found == STOOD_IN ? FELL_BACK : found ? GUARANTEED : UNCOVERED;
    }
}

ALWAYS_INLINE int supervise(workspace *ws, const real *measured, real *applied, int optimise)
{
    real x[NX], u[NU];
    const int near = scale_state(measured, x);
    int status = NOT_FINITE;

    if (near || scale_far_state(measured, x)) {
        status = choose_input(ws, x, u, optimise && near);
        copy(ws->x_before, ws->x, NX);
        copy(ws->u_before, ws->u, NU);
        copy(ws->x, x, NX);
        ws->calls = (uint8_t)(ws->calls << 1 | 1);
    } else {
        clear(u, NU);
        ws->calls = 0;
    }
    unscale_input(u, applied);
    copy(ws->u, applied, NU);
    return status;
}

static inline int last_disturbance_left_W(const workspace *ws)
{
    real u[NU];
    if ((ws->calls & 3) != 3) return 0;
    for (int i = 0; i < NU; ++i) u[i] = (ws->u_before[i] - input_origin[i]) / input_unit[i];
    return leaves_W(ws->x_before, u, ws->x);
}
