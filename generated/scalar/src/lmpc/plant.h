/* The plant, and the way in and out of the scaled frame, in which the domain lies within +-1. */
#ifndef LMPC_PLANT_H
#define LMPC_PLANT_H

#include "config.h"
#include "numeric.h"

#define FAR_OUTSIDE REAL(2)
#if REAL_BYTES == 4 /* a scaled state is cut off here, so that no product with it overflows */
#define FARTHEST REAL(1e30)
#else
#define FARTHEST 1e300
#endif

/* What an optimiser can report. Any plan that it reports has been verified. */
typedef enum { NO_PLAN, PLAN_CUT_SHORT, PLAN_OPTIMAL } plan_quality;

/* What safe_input returns in place of 1 when its solver failed or stalled, and the input is safe. */
enum { STOOD_IN = 2 };

/* Tests define this to overwrite an optimiser's answer, or its verdict, before verification. */
#ifndef TAMPER_WITH
#define TAMPER_WITH(answer, length, solved) ((void)0)
#endif

/* next = A x + B u, where next is not x. */
ALWAYS_INLINE void successor(const real *x, const real *u, real *next)
{
    UNROLLED for (int i = 0; i < NX; ++i)
        next[i] = dot(plant_A + i * NX, x, NX) + dot(plant_B + i * NU, u, NU);
}

/* Returns 0 for a state that is far outside the domain, or not finite. */
ALWAYS_INLINE int scale_state(const real *measured, real *x)
{
    UNROLLED for (int i = 0; i < NX; ++i) {
        x[i] = (measured[i] - state_origin[i]) * state_factor[i];
        if (!(magnitude(x[i]) <= FAR_OUTSIDE)) return 0;
    }
    return 1;
}

ALWAYS_INLINE int all_finite(const real *values, int length)
{
    for (int i = 0; i < length; ++i)
        if (!(values[i] - values[i] <= 0)) return 0;
    return 1;
}

/* Scales a state of any size. Returns 0 if it is not finite. */
ALWAYS_INLINE int scale_far_state(const real *measured, real *x)
{
    for (int i = 0; i < NX; ++i) {
        if (!(measured[i] - measured[i] <= 0)) return 0;
        x[i] = clamp((measured[i] - state_origin[i]) * state_factor[i], -FARTHEST, FARTHEST);
    }
    return 1;
}

#if SLANTED_ROWS
/* Draws u towards the centre of U until the slanted rows hold. */
static inline void obey_slanted_rows(real *u)
{
    real offset[NU], share = 1;
    for (int i = 0; i < NU; ++i) {
        u[i] = clamp(u[i], (input_lower[i] - input_origin[i]) / input_unit[i],
                     (input_upper[i] - input_origin[i]) / input_unit[i]);
        offset[i] = u[i] - input_centre[i];
    }
    for (int r = 0; r < SLANTED_ROWS; ++r) {
        const real *row = slanted_rows + r * (NU + 1);
        const real room = row[NU] - dot(row, input_centre, NU), used = dot(row, offset, NU);
        if (used * share > room) share = room / used;
    }
    if (share < 1)
        for (int i = 0; i < NU; ++i) u[i] = input_centre[i] + share * offset[i];
}
#endif

/* Moves a finite u into U. Returns 0 if it was there. */
static inline int keep_inside_U(real *u)
{
    real was[NU];
    int moved = 0;
    for (int i = 0; i < NU; ++i) {
        was[i] = u[i];
        u[i] = clamp(u[i], (input_lower[i] - input_origin[i]) / input_unit[i],
                     (input_upper[i] - input_origin[i]) / input_unit[i]);
    }
#if SLANTED_ROWS
    obey_slanted_rows(u);
#endif
    for (int i = 0; i < NU; ++i) moved |= u[i] < was[i] || u[i] > was[i];
    return moved;
}

/* The last word on every input: whatever u holds, `applied` is finite and inside U. */
ALWAYS_INLINE void unscale_input(real *u, real *applied)
{
#if SLANTED_ROWS
    obey_slanted_rows(u);
#endif
    UNROLLED for (int i = 0; i < NU; ++i)
        applied[i] = clamp(input_origin[i] + u[i] * input_unit[i], input_lower[i], input_upper[i]);
}

/* The most that rounding adds to a scaled value: on its way in, and in a row's test. */
ALWAYS_INLINE real rounding_of(real value, real origin)
{
    return ROUNDOFF * ((2 * NX + NU + 6) * magnitude(value) + 2 * magnitude(origin));
}

/* Whether a step from (x, u) to `next` needs a disturbance outside W. The room for rounding grows
 * with the states, which may be far outside the domain. */
static inline int leaves_W(const real *x, const real *u, const real *next)
{
    real w[NX], error[NX];
    successor(x, u, w);
    for (int i = 0; i < NX; ++i) {
        if (magnitude(x[i]) >= FARTHEST) return 0; /* cut off, so w is not known */
        w[i] = next[i] - clamp(w[i], -FARTHEST, FARTHEST);
        error[i] = rounding_of(next[i], state_origin[i] * state_factor[i]);
        for (int j = 0; j < NX; ++j)
            error[i] += magnitude(plant_A[i * NX + j]) *
                        rounding_of(x[j], state_origin[j] * state_factor[j]);
        for (int j = 0; j < NU; ++j)
            error[i] += magnitude(plant_B[i * NU + j]) *
                        rounding_of(u[j], input_origin[j] / input_unit[j]);
    }
    for (int r = 0; r < DISTURBANCE_ROWS; ++r) {
        const real *row = disturbance_rows + r * (NX + 1);
        real limit = row[NX];
        for (int i = 0; i < NX; ++i) limit += magnitude(row[i]) * error[i];
        if (!(dot(row, w, NX) <= limit)) return 1;
    }
    return 0;
}

#endif
