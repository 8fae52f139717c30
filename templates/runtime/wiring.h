/* The layer between the user's signals and the supervisor, which knows only the plain problem.
 * wiring/controller.py is its twin in Python. Each wired_F stands in for the API's F, around PLAIN(F).
 */
#ifndef LMPC_WIRING_H
#define LMPC_WIRING_H

#include "estimator.h"
#include "supervisor.h"

#if NR
static inline int wired_set_target(workspace *ws, const real *r)
{
#if OFFSET_FREE
    real aim[NR];
    if (!all_finite(r, NR)) return 1;
    for (int i = 0; i < NR; ++i) aim[i] = (ws->loop.wanted[i] = r[i]) - ws->loop.removed[i];
    r = aim;
#endif
    return PLAIN(set_target)(ws, r);
}
#endif

ALWAYS_INLINE void forget_loop(workspace *ws)
{
    forget_estimate(&ws->loop);
#if OFFSET_FREE
    clear(ws->loop.offset, 2 * NR);
    clear(ws->loop.removed, NR);
    ws->loop.since_aim = 0;
    wired_set_target(ws, ws->loop.wanted);
#endif
}

/* A plain state that the supervisor will report as not finite. */
ALWAYS_INLINE void spoil(real *z)
{
    for (int i = 0; i < NX; ++i) z[i] = (real)NAN;
}

#if OFFSET_FREE
/* The innovation shows the disturbance whatever the input is, so this cannot wind up. It is no
 * part of the proof, since every set-point is safe. */
ALWAYS_INLINE void remove_offset(workspace *ws, real *innovation)
{
    real *const first = ws->loop.offset, *const second = first + NR;
    UNROLLED for (int i = 0; i < NY; ++i)
        innovation[i] = clamp(innovation[i], -trusted_innovation[i], trusted_innovation[i]);
    for (int i = 0; i < NR; ++i) {
        first[i] += OFFSET_RATE * (dot(offset_gain + i * NY, innovation, NY) - first[i]);
        second[i] += OFFSET_RATE * (first[i] - second[i]);
    }
    if (++ws->loop.since_aim < AIM_PERIOD) return; /* each new aim costs a search */
    ws->loop.since_aim = 0;
    copy(ws->loop.removed, second, NR);
    wired_set_target(ws, ws->loop.wanted);
}
#endif

/* Before the supervisor: writes the plain state, and returns 0 if its status promises nothing. */
static int take_sample(workspace *ws, const real *y, real *z)
{
    real innovation[NY];
    const int covered = observe(&ws->loop, y, innovation);
#if OFFSET_FREE
    remove_offset(ws, innovation);
#endif
    if (covered < 0) spoil(z);
    else plain_state(&ws->loop, y, z);
    return covered;
}

#if RATED
/* Writes each rated input, on its way to the operating point's. */
static void return_to_rest(const wired_loop *loop, real *u)
{
    real share = 1;
    for (int k = 0; JOINT_ROWS && k < RATED; ++k) { /* only a straight way is sure to stay in U */
        const int i = rated_inputs[k];
        const real way = magnitude(resting_input[i] - loop->last[i]);
        if (way * share > input_upper[i]) share = input_upper[i] / way;
    }
    for (int k = 0; k < RATED; ++k) {
        const int i = rated_inputs[k];
        const real last = loop->last[i];
        const real aim = share < 1 ? last + share * (resting_input[i] - last) : resting_input[i];
        u[i] = clamp(aim, last + input_lower[i], last + input_upper[i]);
    }
}
#endif

/* After it. u holds its answer, with a change in place of each rated input, unless `passed` is the
 * input that those changes came from. The limits here act only outside the guarantee. */
static int give_input(workspace *ws, int covered, int status, const real *passed, real *u)
{
#if RATED
    const real *const last = ws->loop.last;
    if (status == NOT_FINITE) return_to_rest(&ws->loop, u);
    for (int k = 0; k < RATED; ++k) {
        const int i = rated_inputs[k];
        if (status != NOT_FINITE) u[i] = passed ? passed[i] : last[i] + u[i];
        u[i] = clamp(u[i], true_lower[i], true_upper[i]);
    }
    if (!keeps_joint_rows(u)) copy(u, last, NU);
#endif
    (void)passed;
    note_applied(&ws->loop, u);
    return covered || status < 0 ? status : UNCOVERED;
}

static inline void wired_init(workspace *ws)
{
    PLAIN(init)(ws);
#if OFFSET_FREE
    copy(ws->loop.wanted, target_origin, NR);
#endif
    forget_loop(ws);
}

static inline int wired_start(workspace *ws, const real *x, const real *u)
{
    real z[NX], from_rest[TRUE_NX];
    int covered = 0, status;
    forget_loop(ws);
    spoil(z);
    if (all_finite(u, NU)) {
        covered = hold_input(&ws->loop, u);
        ws->loop.phase = INPUT_KNOWN;
        if (all_finite(x, TRUE_NX)) {
            for (int i = 0; i < TRUE_NX; ++i) from_rest[i] = x[i] - state_origin[i];
            covered &= begin_estimate(&ws->loop, from_rest);
            plain_state(&ws->loop, x, z);
        }
    }
    status = (int)PLAIN(start)(ws, z, u);
    return covered || status < 0 ? status : UNCOVERED;
}

static inline int wired_step(workspace *ws, const real *y, real *u)
{
    real z[NX];
    const int covered = take_sample(ws, y, z);
    return give_input(ws, covered, (int)PLAIN(step)(ws, z, u), 0, u);
}

static inline int wired_safe_policy(workspace *ws, const real *y, real *u)
{
    real z[NX];
    const int covered = take_sample(ws, y, z);
    return give_input(ws, covered, (int)PLAIN(safe_policy)(ws, z, u), 0, u);
}

#if HAS_FILTER
static inline int wired_filter(workspace *ws, const real *y, const real *given, real *u)
{
    real z[NX], wanted[NU], asked[NU];
    const int covered = take_sample(ws, y, z);
    int status, changed = 0;
    copy(wanted, given, NU); /* u may be the same array */
    copy(asked, given, NU);
#if RATED
    for (int k = 0; k < RATED && all_finite(wanted, NU); ++k) {
        const int i = rated_inputs[k];
        changed |= wanted[i] < true_lower[i] || wanted[i] > true_upper[i];
        wanted[i] = clamp(wanted[i], true_lower[i], true_upper[i]);
        asked[i] = wanted[i] - ws->loop.last[i];
    }
#endif
    status = (int)PLAIN(filter)(ws, z, asked, u);
    status = give_input(ws, covered, status, status == GUARANTEED ? wanted : 0, u);
    return status == GUARANTEED && changed ? FELL_BACK : status;
}
#endif

#endif
