/* Chooses each input, for every method and back end. control/supervisor.py is its twin in Python.
 *
 * A method's policy.h supplies these hooks, all scaled:
 *
 *   void forget(policy_state *)              as if nothing had been called yet
 *   int find_first_plan(policy_state *, x)   1 if x is served. It has no budget, and uses up no
 *                                            sample: the next call may be at x, or near it.
 *                                            A method whose safe policy does without defines
 *                                            NEEDS_NO_PLAN, and has this only if HAS_OPTIMISER.
 *                                            Any other has planned_input, which restarts it.
 *   int safe_input(policy_state *, x, u)     1 or STOOD_IN if x is in the safe set, and else 0.
 *                                            Inside the goal set, u = K x.
 * and, if HAS_OPTIMISER:
 *   int goal_input(policy_state *, x, u)     1 if x is in the goal set, and then u = K x
 *   plan_quality planned_input(policy_state *, x, budget, u)   the cheapest verified plan
 *   int resumed_input(policy_state *, x, u)  1 if the last plan still verifies from x
 * and, if HAS_FILTER:
 *   int filtered_input(policy_state *, x, budget, u)   u is the wanted input, inside U. 1 if it is
 *                                            safe as it is, 2 if it was changed to be, and else 0
 * and, if NR:
 *   void aim_at(policy_state *, r)           r is the set-point less C x_op, in the user's units.
 *                                            It is called again after every `forget`.
 *
 * x is finite and within FAR_OUTSIDE: any other sample reaches no hook. A hook that fails may leave
 * anything in u, and leaves what later calls rely on as it was.
 */
#ifndef LMPC_SUPERVISOR_H
#define LMPC_SUPERVISOR_H

#include "plant.h"
#include METHOD_HEADER

enum { GUARANTEED = 0, FELL_BACK = 1, UNCOVERED = -1, NOT_FINITE = -2 };

ALWAYS_INLINE void forget_plans(workspace *ws)
{
    forget(&ws->state);
#if NR
    aim_at(&ws->state, ws->target);
#endif
}

static inline void init_supervisor(workspace *ws)
{
    clear(ws->x, NX);
    clear(ws->u, NU);
    ws->calls = ws->started = 0;
    ws->budget = FIRST_BUDGET;
#if NR
    clear(ws->target, NR);
#endif
    forget_plans(ws);
}

#if NR
static inline int set_target(workspace *ws, const real *r)
{
    if (!all_finite(r, NR)) return 1;
    for (int i = 0; i < NR; ++i) ws->target[i] = clamp(r[i] - target_origin[i], -FARTHEST, FARTHEST);
    aim_at(&ws->state, ws->target);
    return 0;
}
#endif

static inline int start_loop(workspace *ws, const real *measured, const real *acting)
{
    int status;
#if defined(NEEDS_NO_PLAN) && !HAS_OPTIMISER
    real unused[NU];
    status = PLAIN(step)(ws, measured, unused);
    if (status == FELL_BACK) status = GUARANTEED;
#else
    real x[NX];
    forget_plans(ws);
    if (scale_state(measured, x)) status = find_first_plan(&ws->state, x) ? GUARANTEED : UNCOVERED;
    else status = scale_far_state(measured, x) ? UNCOVERED : NOT_FINITE;
#endif
    (void)acting; /* the next state does not depend on it */
    ws->calls = 0;
    ws->started = 1;
    return status;
}

#if HAS_OPTIMISER || !defined(NEEDS_NO_PLAN)
ALWAYS_INLINE int planned_status(workspace *ws, const real *x, real *u)
{
    const plan_quality quality = planned_input(&ws->state, x, ws->budget, u);
    return quality == PLAN_OPTIMAL ? GUARANTEED : quality == NO_PLAN ? UNCOVERED : FELL_BACK;
}
#endif

/* A loop that was not started is, by its first sample. */
ALWAYS_INLINE void see_to_first_plan(workspace *ws, const real *x)
{
#ifdef NEEDS_NO_PLAN
    (void)ws;
    (void)x;
#else
    if (!ws->started) find_first_plan(&ws->state, x);
    ws->started = 1;
#endif
}

/* The order of fallbacks. */
ALWAYS_INLINE int choose_input(workspace *ws, const real *x, real *u, int optimise)
{
    int found;
    see_to_first_plan(ws, x);
#if HAS_OPTIMISER
    if (optimise) {
        if (goal_input(&ws->state, x, u)) return GUARANTEED;
        if ((found = planned_status(ws, x, u)) != UNCOVERED) return found;
    }
#endif
    found = safe_input(&ws->state, x, u);
    if (found) return optimise || found == STOOD_IN ? FELL_BACK : GUARANTEED;
#if HAS_OPTIMISER
    if (resumed_input(&ws->state, x, u)) return FELL_BACK;
#endif
#ifndef NEEDS_NO_PLAN
    if (!optimise) return planned_status(ws, x, u);
#endif
    return UNCOVERED;
}

/* Outside the domain the LQR acts, clamped to U, until it has brought the state back. */
ALWAYS_INLINE int best_effort(const real *measured, real *x, real *u)
{
    if (!scale_far_state(measured, x)) return NOT_FINITE;
    for (int i = 0; i < NU; ++i) u[i] = dot(recovery_gain + i * NX, x, NX);
    return UNCOVERED;
}

ALWAYS_INLINE void remember_state(workspace *ws, const real *x)
{
    copy(ws->x_before, ws->x, NX);
    copy(ws->u_before, ws->u, NU);
    copy(ws->x, x, NX);
    ws->calls = (uint8_t)(ws->calls << 1 | 1);
}

ALWAYS_INLINE int supervise(workspace *ws, const real *measured, real *applied, int optimise)
{
    real x[NX], u[NU];
    int status = scale_state(measured, x) ? choose_input(ws, x, u, optimise) : UNCOVERED;
    if (status == UNCOVERED) status = best_effort(measured, x, u);
    if (status == NOT_FINITE) {
        clear(u, NU);
        ws->calls = 0;
    } else {
        remember_state(ws, x);
    }
    unscale_input(u, applied);
    copy(ws->u, applied, NU);
    return status;
}

/* Without an optimiser that is the step itself, which is not worth a second copy. */
ALWAYS_INLINE int supervise_safely(workspace *ws, const real *measured, real *applied)
{
#if HAS_OPTIMISER
    return supervise(ws, measured, applied, 0);
#else
    return PLAIN(step)(ws, measured, applied);
#endif
}

#if HAS_FILTER
/* The wanted input, one near it, or else the safe policy's. */
static inline int supervise_wanted(workspace *ws, const real *measured, const real *wanted, real *applied)
{
    real x[NX], u[NU];
    int found = 0, changed = 0;
    if (all_finite(wanted, NU) && scale_state(measured, x)) {
        for (int i = 0; i < NU; ++i) {
            changed |= wanted[i] < input_lower[i] || wanted[i] > input_upper[i];
            u[i] = (wanted[i] - input_origin[i]) / input_unit[i];
        }
        changed |= keep_inside_U(u);
        see_to_first_plan(ws, x);
        found = filtered_input(&ws->state, x, ws->budget, u);
    }
    if (!found) {
        const int status = (int)PLAIN(safe_policy)(ws, measured, applied);
        return status == GUARANTEED ? FELL_BACK : status;
    }
    changed |= found != 1;
    remember_state(ws, x);
    if (changed) unscale_input(u, applied);
    else copy(applied, wanted, NU);
    copy(ws->u, applied, NU);
    return changed ? FELL_BACK : GUARANTEED;
}
#endif

static inline int last_disturbance_left_W(const workspace *ws)
{
    real u[NU];
    if ((ws->calls & 3) != 3) return 0;
    for (int i = 0; i < NU; ++i) u[i] = (ws->u_before[i] - input_origin[i]) / input_unit[i];
    return leaves_W(ws->x_before, u, ws->x);
}

#endif
