/* A stage's cost: half the squared distance to a polytope, in coordinates where distance is cost.
 *
 * A state has STATE_RANK of them: the directions that its weight ignores are left out.
 * While the nearest point stays on one face, the cost is the quadratic of that face's affine hull.
 */
#ifndef LMPC_VERTEX_STAGE_COST_H
#define LMPC_VERTEX_STAGE_COST_H

#include "credit.h"
#include "plan.h"

#define WIDEST (NX > NU ? NX : NU)
#define MOST_FACE_TURNS (6 * WIDEST) /* only rounding needs more, going in circles */

typedef struct {
    const real *facet[WIDEST];
    real weight[WIDEST];       /* of each facet's normal, in the offset from the nearest point */
    real axis[WIDEST][WIDEST]; /* those normals, made orthonormal */
    real share[WIDEST][WIDEST]; /* of each axis in each normal */
    real height[WIDEST];       /* of the point above the face, along each axis */
    int count, is_nearest;
} face;

/* `worst_row` for the goal set. If that is symmetric, its second half of rows mirrors the first. */
static real worst_goal_facet(const real *point, const real **worst)
{
#if GOAL_IS_MIRRORED
    const real *const half = whitened_goal + WHITENED_GOAL / 2 * (STATE_RANK + 1), *found = whitened_goal;
    real at[STATE_RANK], excess = -VAST;
    copy(at, point, STATE_RANK);
    UNROLLED for (const real *row = whitened_goal; row != half; row += STATE_RANK + 1) {
        const real value = magnitude(dot(row, at, STATE_RANK)) - row[STATE_RANK];
        if (SELDOM(value > excess)) {
            excess = value;
            found = row;
        }
    }
    *worst = dot(found, at, STATE_RANK) < 0 ? found + (half - whitened_goal) : found;
    return excess;
#else
    return worst_row(whitened_goal, WHITENED_GOAL, STATE_RANK, point, worst);
#endif
}

static inline real worst_input_facet(const real *point, const real **worst)
{
    return worst_row(whitened_inputs, WHITENED_INPUTS, NU, point, worst);
}

/* normal = the first `count` axes times `share`, plus `rest`. Returns the length of that. */
ALWAYS_INLINE real split_normal(const face *on, int length, int count, const real *normal,
                                real *share, real *rest)
{
    real left[WIDEST];
    copy(left, normal, length);
    UNROLLED for (int j = 0; j < length; ++j) {
        real part;
        if (j >= count) break;
        part = -(share[j] = dot(on->axis[j], left, length));
        UNROLLED for (int i = 0; i < length; ++i)
            left[i] = plus_product(left[i], part, on->axis[j][i]);
    }
    copy(rest, left, length);
    return square_root(dot(left, left, length));
}

/* Turns amounts of the axes into amounts of the normals. */
ALWAYS_INLINE void onto_normals(const face *on, int length, const real *amounts, real *weights)
{
    UNROLLED for (int j = length - 1; j >= 0; --j)
        if (j < on->count) {
            real weight = amounts[j];
            UNROLLED for (int k = j + 1; k < length; ++k)
                if (k < on->count) weight -= on->share[k][j] * weights[k];
            weights[j] = j ? weight / on->share[j][j] : weight;
        } else {
            weights[j] = 0;
        }
}

/* Finds the axes from `first` on, all heights, and the foot of the point on the face's hull. */
ALWAYS_INLINE void measure_face(face *on, int length, int first, const real *point, real *foot)
{
    copy(foot, point, length);
    UNROLLED for (int j = 0; j < length; ++j) {
        const real *facet = on->facet[j];
        real drop;
        if (j >= on->count) break;
        if (j >= first) {
            const real size = j ? split_normal(on, length, j, facet, on->share[j], on->axis[j]) : 1;
            on->share[j][j] = size;
            UNROLLED for (int i = 0; i < length; ++i)
                on->axis[j][i] = j ? on->axis[j][i] / size : facet[i];
        }
        drop = -(on->height[j] = (dot(facet, foot, length) - facet[length]) / (j ? on->share[j][j] : 1));
        UNROLLED for (int i = 0; i < length; ++i)
            foot[i] = plus_product(foot[i], drop, on->axis[j][i]);
    }
}

/* Moves the weights by `rates` until one is 0, and takes that facet out, for `entering` if there
 * is one. Returns its place, or -1 if none reached 0. */
static int release_facet(face *on, const real *rates, const real *entering)
{
    real step = VAST;
    int lost = -1;
    for (int j = 0; j < on->count; ++j)
        if (rates[j] > 0 && on->weight[j] < step * rates[j]) step = on->weight[j] / rates[lost = j];
    if (lost < 0) return lost;
    for (int j = 0; j + 1 < on->count && j + 1 < WIDEST; ++j) {
        const int from = j + (j >= lost);
        on->weight[j] = on->weight[from] - step * rates[from];
        on->facet[j] = on->facet[from];
    }
    on->weight[on->count - 1] = step;
    on->facet[on->count - 1] = entering;
    on->count -= !entering;
    return lost;
}

/* Adds a facet, in place of another if they depend. Returns the first place that changed, or -1. */
ALWAYS_INLINE int take_facet(face *on, int length, const real *facet, real *weights)
{
    const int count = on->count;
    real share[WIDEST] = {0}, rest[WIDEST];
    UNROLLED for (int j = 0; j < length; ++j) on->weight[j] = weights[j];
    if (count && (split_normal(on, length, count, facet, share, rest) < 64 * ROUNDOFF || count == length)) {
        onto_normals(on, length, share, weights);
        return release_facet(on, weights, facet);
    }
    on->facet[on->count++] = facet;
    return count;
}

/* Flags. While none of a face's weights is negative, its quadratic bounds the cost from below. */
enum { SAME_FACE = 0, NEW_FACE = 1, WEIGHT_WAS_NEGATIVE = 2, FACE_UNAFFORDABLE = 4 };
typedef unsigned face_outcome;

/* Goldfarb and Idnani's method in a few dimensions, from the face that was nearest last time.
 * Each turn costs `price`. */
ALWAYS_INLINE face_outcome find_face(face *on, real (*worst_facet)(const real *, const real **),
                                     int length, const real *point, real tolerance,
                                     uint32_t *credit, uint32_t price)
{
    face_outcome outcome = SAME_FACE;
    int first = on->count;
    UNROLLED for (int i = 0; i < length; ++i) tolerance += 8 * ROUNDOFF * magnitude(point[i]);
    for (int turn = 0;; ++turn, outcome |= NEW_FACE) {
        real foot[WIDEST], weights[WIDEST], least = 0;
        const real *facet = 0;
        if (!spend(credit, price)) return FACE_UNAFFORDABLE;
        measure_face(on, length, first, point, foot);
        if (turn == MOST_FACE_TURNS) break;
        onto_normals(on, length, on->height, weights);
        UNROLLED for (int j = 0; j < length; ++j)
            if (j < on->count && weights[j] < least) least = weights[j];
        if (SELDOM(least < -tolerance)) {
            if (turn == 0) outcome = WEIGHT_WAS_NEGATIVE;
            on->is_nearest = 0;
            for (int j = 0; j < on->count; ++j) weights[j] = on->weight[j] - weights[j];
            if ((first = release_facet(on, weights, 0)) < 0) return outcome | NEW_FACE;
            continue;
        }
        /* A corner that was in the set has not moved. */
        if (turn || on->count < length || !on->is_nearest)
            on->is_nearest = !(worst_facet(foot, &facet) > tolerance);
        if (on->is_nearest) {
            UNROLLED for (int j = 0; j < length; ++j) on->weight[j] = weights[j];
            break;
        }
        if ((first = take_facet(on, length, facet, weights)) < 0) return outcome | NEW_FACE;
    }
    return outcome;
}

#endif
