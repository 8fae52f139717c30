/* The cold start:  min J lambda  with  x = X lambda + G xi.
 *
 * The equation is a penalty so stiff that its optimum meets it to within tube_fit. O enters through
 * its vertices, which follow from the signs of the prices, so xi takes no memory.
 */
#ifndef LMPC_TUBE_LOCATE_H
#define LMPC_TUBE_LOCATE_H

#include "corral.h"

#define LOCATE_ROUNDS 4
#define LOCATE_GAP REAL(5e-5) /* of the cost, which the answer may lose */

/* Writes the vertex of O that is cheapest at these prices, and returns its descent. */
static real best_vertex(const corral *c, const real *prices, corral_member *candidate)
{
    const real *generator = tube_generators;
    real held[NX], excess[NX] = {0};
    state_copy(held, prices);
    clear(candidate->point, NX);
    while (generator != tube_generators + (uint32_t)GENERATORS * NX) {
        real block[NX] = {0};
        for (int j = 0; j < NX; ++j, generator += NX) {
            const real sign = state_dot(held, generator) > 0 ? REAL(-1) : REAL(1);
            FULLY_UNROLLED for (int i = 0; i < NX; ++i)
                block[i] = plus_product(block[i], sign, generator[i]);
        }
        FULLY_UNROLLED for (int i = 0; i < NX; ++i)
            accumulate(candidate->point + i, excess + i, block[i]);
    }
    candidate->cost = candidate->weight = 0;
    candidate->column = POINT_OF_O;
    return descent_of(c, candidate, prices);
}

static real best_point(const corral *c, int group, const real *prices, corral_member *candidate)
{
    return group ? best_vertex(c, prices, candidate) : best_column(c, prices, candidate);
}

/* Descends to the optimum. Returns 0 once it is clear that x lies outside. */
static int descend_to_state(corral *c, real *a, uint32_t *pivots)
{
    real descents[2] = {VAST, VAST};
    progress watch = {VAST, 0};
    unsigned turns = 0;
    while (*pivots > 0) {
        real step[NX], prices[NX], length = 1, objective, enough, waited;
        corral_member other;
        int blocking, group;
        --*pivots;
        if (!factor_edges(c)) break;
        edge_gradient(c, a, step);
        for (int j = 0; j < c->factored; ++j) step[j] = -step[j];
        set_rates(c, step);
        blocking = limit_by_weights(c, &length);
        add_rows(a, length, c->Q, c->factored, step);
        if (!move_weights(c, length, blocking)) break;
        if (blocking >= 0) continue;

        settle_on_edges(c, a);
        set_prices(c, a, prices);
        objective = state_dot(a, a) / 2 + corral_cost(c);
        if (!is_gaining(&watch, objective, ROUNDOFF * objective)) break;
        /* Pricing is most of the work, so the group that offered less last time may wait. */
        enough = LOCATE_GAP * objective + COST_NOISE;
        group = descents[1] > descents[0];
        waited = descents[!group];
        descents[group] = best_point(c, group, prices, c->members + c->count);
        if (descents[group] <= larger(waited, enough) || ++turns % 4 == 0) {
            descents[!group] = best_point(c, !group, prices, &other);
            if (objective - descents[0] - descents[1] > LOCATE_CEILING + objective / 16) return 0;
            if (descents[0] + descents[1] <= enough) break;
            if (descents[!group] > descents[group]) copy_member(c->members + c->count, &other);
        }
        admit(c);
    }
    (void)factor_edges(c); /* so that a mix has at most NX + 1 columns */
    return 1;
}

/* miss = (a point of O) - (x - z), for the draft's z. */
static void miss_of(policy_state *state, const real *x, real *miss)
{
    const corral *const c = &state->corral;
    real z[NX];
    mixed_state(&state->draft, z);
    for (int i = 0; i < NX; ++i) {
        real sum = 0, excess = 0;
        for (int k = 0; k < c->count; ++k)
            if (group_of(c->members + k))
                accumulate(&sum, &excess, c->members[k].weight * c->members[k].point[i]);
        miss[i] = sum - (x[i] - z[i]);
    }
}

/* Leaves in the draft the cheapest mix whose tube holds x. Returns 0 if there is none. */
static int locate(policy_state *state, const real *x)
{
    corral *const c = &state->corral;
    uint32_t pivots = LOCATE_PIVOTS;
    real a[NX];
    if (!is_within(x, tube_extent)) return 0;
    open_corral(c, locate_metric, 2);
    set_column(c->members, 0, 1);
    set_column(c->members + 1, 0, 1);
    c->members[1].column = POINT_OF_O;
    c->count = 2;
    for (int i = 0; i < NX; ++i) a[i] = -x[i];
    /* A further round starts from the true miss, from which rounding lets `a` drift. */
    for (int round = 0; round < LOCATE_ROUNDS; ++round) {
        transform(c->metric, NX, a, a);
        if (!descend_to_state(c, a, &pivots)) return 0;
        store_mix(c, &state->draft);
        miss_of(state, x, a);
        if (is_within(a, tube_fit)) return 1;
        c->metric = polish_metric;
        c->factored = 0;
    }
    return 0;
}

#endif
