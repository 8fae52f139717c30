/* From readings and inputs to the plain problem's state: the estimate, predicted past the delay,
 * and then the last value of each rated input. wiring/estimator.py is its twin in Python.
 *
 * States, readings and pending inputs are in the user's units, less the operating point's.
 */
#ifndef LMPC_ESTIMATOR_H
#define LMPC_ESTIMATOR_H

#include "plant.h"

typedef PRIVATE_TYPE(loop) wired_loop;

enum { FRESH, INPUT_KNOWN, STARTED, RUNNING };

ALWAYS_INLINE real cut_off(real value, int state)
{
    const real farthest = FARTHEST_RANGES * state_range[state];
    return clamp(value, -farthest, farthest);
}

/* One sample on, under the input that acted in it. */
static void advance_estimate(const wired_loop *loop, real *x)
{
    real next[TRUE_NX];
    UNROLLED for (int i = 0; i < TRUE_NX; ++i)
        next[i] = dot(true_A + i * TRUE_NX, x, TRUE_NX) + dot(true_B + i * NU, loop->pending + DELAY * NU, NU);
    UNROLLED for (int i = 0; i < TRUE_NX; ++i) x[i] = cut_off(next[i], i);
}

ALWAYS_INLINE int keeps_joint_rows(const real *u)
{
#if JOINT_ROWS
    for (const real *row = joint_rows; row != joint_rows + JOINT_ROWS * (NU + 1); row += NU + 1)
        if (!(dot(row, u, NU) <= row[NU])) return 0;
#endif
    (void)u;
    return 1;
}

/* Takes u to have been acting for ever. Returns 0 if it lies outside U by more than rounding. */
static int hold_input(wired_loop *loop, const real *u)
{
    int inside = 1;
    for (int i = 0; i < NU; ++i) {
        loop->last[i] = clamp(u[i], true_lower[i], true_upper[i]);
        inside &= magnitude(loop->last[i] - u[i]) <= REAL(1.2e-7) * magnitude(loop->last[i]);
    }
    if (!keeps_joint_rows(loop->last)) {
        copy(loop->last, resting_input, NU);
        inside = 0;
    }
    for (int i = 0; i < (DELAY + 1) * NU; ++i) loop->pending[i] = loop->last[i % NU] - resting_input[i % NU];
    return inside || !IS_REDUCED;
}

ALWAYS_INLINE void note_applied(wired_loop *loop, const real *u)
{
    for (int i = DELAY * NU - 1; i >= 0; --i) loop->pending[i + NU] = loop->pending[i];
    UNROLLED for (int i = 0; i < NU; ++i) loop->pending[i] = u[i] - resting_input[i];
    copy(loop->last, u, NU);
}

static inline void forget_estimate(wired_loop *loop)
{
    clear(loop->estimate, TRUE_NX);
    hold_input(loop, resting_input);
    loop->phase = FRESH;
}

/* Returns 0 if the state may break a limit before any input of ours acts. It overwrites x. */
static int begin_estimate(wired_loop *loop, real *x)
{
    int covered = 1;
    for (int i = 0; i < TRUE_NX; ++i) {
        covered &= magnitude(x[i]) <= state_range[i];
        loop->estimate[i] = x[i] = cut_off(x[i], i);
    }
#if DELAY
    for (int k = 0; k < DELAY; ++k) {
        advance_estimate(loop, x);
        for (int r = 0; r < EARLY_ROWS; ++r) {
            const real *row = early_rows + r * (TRUE_NX + 1);
            covered &= dot(row, x, TRUE_NX) <= row[TRUE_NX];
        }
    }
#endif
#if HAS_SENSOR
    loop->doubting = 0;
    loop->bar = 1;
#endif
    loop->phase = STARTED;
    return covered || !IS_REDUCED;
}

#if HAS_SENSOR
#define CLEARLY REAL(0.25) /* of an implausible misfit: another that is no larger is the better */
#define JUMP REAL(16)      /* times the misfit of an estimate that is settling: a new doubt */

/* Writes the innovation. Returns its size, which is at most 1 while W and V hold. */
static real misfit_of(const real *reading, const real *x, real *innovation)
{
    real misfit = 0;
    UNROLLED for (int i = 0; i < NY; ++i) {
        innovation[i] = reading[i] - dot(sensor_C + i * TRUE_NX, x, TRUE_NX);
        misfit = larger(misfit, magnitude(innovation[i]) * per_plausible[i]);
    }
    return misfit;
}

/* An implausible reading may be a kick or a fault. It is followed, but a spare estimate goes on
 * without it, and takes over if later readings side with that. */
static void correct_estimate(wired_loop *loop, const real *reading, real *innovation)
{
    real misfit = misfit_of(reading, loop->estimate, innovation);
    if (loop->doubting) {
        real other[NY];
        const real spare = misfit_of(reading, loop->spare, other);
        if (spare < (spare <= 1 ? misfit : CLEARLY * misfit)) {
            copy(loop->estimate, loop->spare, TRUE_NX);
            copy(innovation, other, NY);
            misfit = spare;
            loop->doubting = 0;
            loop->bar = JUMP * misfit;
        }
    }
    if (misfit <= 1) {
        loop->doubting = 0;
        loop->bar = 1;
    } else if (!loop->doubting && misfit > loop->bar) {
        copy(loop->spare, loop->estimate, TRUE_NX);
        loop->doubting = 1;
    }
    UNROLLED for (int i = 0; i < TRUE_NX; ++i)
        loop->estimate[i] = cut_off(loop->estimate[i] + dot(observer_L + i * NY, innovation, NY), i);
}

/* For a loop that was not started. */
static int begin_at_rest(wired_loop *loop, const real *reading)
{
    real x[TRUE_NX], u[NU], unused[NY];
    int believed = 1, covered;
    for (int i = 0; i < TRUE_NX; ++i) {
        x[i] = dot(state_at_rest + i * NY, reading, NY);
        believed &= magnitude(x[i]) <= state_range[i];
    }
    clear(loop->spare, TRUE_NX);
    if (loop->phase == FRESH && believed && misfit_of(reading, loop->spare, unused) > 1) {
        for (int i = 0; i < NU; ++i) u[i] = resting_input[i] + dot(input_at_rest + i * NY, reading, NY);
        hold_input(loop, u);
    }
    covered = begin_estimate(loop, x);
    loop->doubting = !believed;
    return covered;
}
#endif

/* Takes in one sample. Returns -1 if it is not finite, 0 if it starts a loop that may break a limit
 * whatever we do, and else 1. */
ALWAYS_INLINE int observe(wired_loop *loop, const real *y, real *innovation)
{
    const int running = loop->phase == RUNNING;
    real reading[NY];
    int covered = 1;
    clear(innovation, NY);
    if (running) advance_estimate(loop, loop->estimate);
#if HAS_SENSOR
    if (running && loop->doubting) advance_estimate(loop, loop->spare);
#endif
    if (!all_finite(y, NY)) {
        loop->phase = loop->phase >= STARTED ? RUNNING : INPUT_KNOWN;
        return -1;
    }
    UNROLLED for (int i = 0; i < NY; ++i) reading[i] = y[i] - reading_origin[i];
#if HAS_SENSOR
    if (loop->phase < STARTED) covered = begin_at_rest(loop, reading);
    else if (running || misfit_of(reading, loop->estimate, innovation) > 1) correct_estimate(loop, reading, innovation);
    else clear(innovation, NY); /* the first plan was made for the state that was given */
#else
    if (loop->phase < STARTED) covered = begin_estimate(loop, reading);
    else UNROLLED for (int i = 0; i < NY; ++i) {
        if (running) innovation[i] = reading[i] - loop->estimate[i];
        loop->estimate[i] = cut_off(reading[i], i);
    }
#endif
    loop->phase = RUNNING;
    return covered;
}

/* `measured` is the state itself, and is used only if there is no sensor and no delay. */
ALWAYS_INLINE void plain_state(const wired_loop *loop, const real *measured, real *z)
{
    UNROLLED for (int i = 0; i < TRUE_NX; ++i) {
#if DELAY
        const real *row = predictor + i * (TRUE_NX + DELAY * NU);
        z[i] = state_origin[i] + (dot(row, loop->estimate, TRUE_NX) + dot(row + TRUE_NX, loop->pending, DELAY * NU));
#elif HAS_SENSOR
        z[i] = state_origin[i] + loop->estimate[i];
#else
        z[i] = measured[i];
#endif
    }
#if RATED
    UNROLLED for (int i = 0; i < RATED; ++i) z[TRUE_NX + i] = loop->last[rated_inputs[i]];
#endif
    (void)loop;
    (void)measured;
}

#endif
