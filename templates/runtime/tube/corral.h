/* Wolfe's method for  min |a|^2 / 2 + J lambda,  where a = metric * (a convex mix - a target).
 *
 * The corral is the few points that carry weight. They form one group of columns, and in a cold
 * start a second of points of O; the weights of each sum to 1. A group's first member is its
 * anchor, and the edges from there to the others are kept as Q R, with Q's columns stored as rows.
 * Every step keeps the weights convex, so poor conditioning costs optimality, not feasibility.
 */
#ifndef LMPC_TUBE_CORRAL_H
#define LMPC_TUBE_CORRAL_H

#include "qr.h"

typedef PRIVATE_TYPE(member) corral_member;
typedef PRIVATE_TYPE(corral) corral;

#define POINT_OF_O (-1) /* in place of a column's number */
#define PATIENCE (5 * NX + 5)

static real split_by_edges(const corral *c, real *vector, real *along)
{
    real held[NX], rest;
    state_copy(held, vector);
    rest = orthogonalise(NX, c->Q, c->factored, held, along);
    state_copy(vector, held);
    return rest;
}

/* sum += factor * matrix' shares, for `rows` rows of NX. */
static void add_rows(real *sum, real factor, const real *matrix, int rows, const real *shares)
{
    real held[NX];
    state_copy(held, sum);
    for (int j = 0; j < rows; ++j, matrix += NX) {
        const real share = factor * shares[j];
        FULLY_UNROLLED for (int i = 0; i < NX; ++i)
            held[i] = plus_product(held[i], share, matrix[i]);
    }
    state_copy(sum, held);
}

ALWAYS_INLINE int group_of(const corral_member *member)
{
    return member->column == POINT_OF_O;
}

static void open_corral(corral *c, const real *metric, int groups)
{
    c->metric = metric;
    c->groups = groups;
    c->count = c->factored = c->untried = 0;
}

static void set_column(corral_member *member, uint32_t column, real weight)
{
    state_copy(member->point, tube_states + column * NX);
    member->cost = tube_costs[column];
    member->column = (int32_t)column;
    member->weight = weight;
}

static void copy_member(corral_member *to, const corral_member *from)
{
    state_copy(to->point, from->point);
    to->cost = from->cost;
    to->column = from->column;
    to->weight = from->weight;
}

/* An anchor is replaced by the heaviest of its group, which is likely to stay longest. */
static void remove_member(corral *c, int index)
{
    if (index < c->groups) {
        int heir = 0;
        for (int k = c->groups; k < c->count; ++k)
            if (group_of(c->members + k) == index &&
                (!heir || c->members[k].weight > c->members[heir].weight))
                heir = k;
        copy_member(c->members + index, c->members + heir);
        index = heir;
        c->factored = 0;
    }
    if (c->factored > index - c->groups)
        remove_column(NX, c->Q, c->R, --c->factored, index - c->groups, c->slopes);
    for (--c->count; index < c->count; ++index)
        copy_member(c->members + index, c->members + index + 1);
}

/* Completes `rates` with the anchors', and shortens `length` until no weight turns negative.
 * Returns the member that runs out, or -1. */
static int limit_by_weights(corral *c, real *length)
{
    int blocking = -1;
    for (int k = 0; k < c->groups; ++k) c->rates[k] = 0;
    for (int k = c->groups; k < c->count; ++k) c->rates[group_of(c->members + k)] -= c->rates[k];
    for (int k = 0; k < c->count; ++k)
        if (c->members[k].weight < -*length * c->rates[k]) {
            *length = -c->members[k].weight / c->rates[k];
            blocking = k;
        }
    return blocking;
}

/* Returns 0 if the newest member was turned away at once: only rounding had invited it. */
static int move_weights(corral *c, real length, int blocking)
{
    const int stalled = c->untried && blocking == c->count - 1;
    for (int k = 0; k < c->count; ++k)
        c->members[k].weight = larger(c->members[k].weight + length * c->rates[k], 0);
    if (blocking >= 0) remove_member(c, blocking);
    c->untried = 0;
    return !stalled;
}

/* Factors the edges that are due. One that depends on the others allows a move that leaves the
 * mix where it is, which is followed downhill until a member drops out. Returns 0 on a stall. */
static int factor_edges(corral *c)
{
    int moving = 1;
    while (c->groups + c->factored < c->count) {
        const int j = c->factored;
        const corral_member *member = c->members + c->groups + j;
        const corral_member *anchor = c->members + group_of(member);
        real edge[NX], *const along = c->rates + c->groups;
        real slope = member->cost - anchor->cost, whole, rest;
        for (int i = 0; i < NX; ++i) edge[i] = member->point[i] - anchor->point[i];
        transform(c->metric, NX, edge, edge);
        whole = state_dot(edge, edge);
        rest = split_by_edges(c, edge, along);
        for (int k = 0; k < j; ++k) slope -= c->slopes[k] * along[k];
        if (j < NX && rest > ROUNDOFF * ROUNDOFF * ROUNDOFF * whole + REAL(1e-24)) {
            const real size = square_root(rest), inverse = 1 / size;
            for (int i = 0; i < NX; ++i) c->Q[j * NX + i] = inverse * edge[i];
            for (int k = 0; k < j; ++k) c->R[PACKED(j) + k] = along[k];
            c->R[PACKED(j) + j] = size;
            c->slopes[c->factored++] = slope * inverse; /* of J lambda, along Q's column */
        } else {
            const real sign = slope < 0 ? REAL(1) : REAL(-1);
            real length = VAST;
            int blocking;
            back_substitute(c->R, j, along);
            for (int k = 0; k < c->count - c->groups; ++k) along[k] = k < j ? -sign * along[k] : 0;
            along[j] = sign;
            blocking = limit_by_weights(c, &length);
            moving &= move_weights(c, length, blocking < 0 ? c->groups + j : blocking);
        }
    }
    return moving;
}

/* The objective's gradient along the edges. */
static void edge_gradient(const corral *c, const real *a, real *gradient)
{
    transform(c->Q, c->factored, a, gradient);
    for (int j = 0; j < c->factored; ++j) gradient[j] += c->slopes[j];
}

/* Sets `rates` for a step along the edges. */
static void set_rates(corral *c, const real *step)
{
    for (int j = 0; j < c->factored; ++j) c->rates[c->groups + j] = step[j];
    back_substitute(c->R, c->factored, c->rates + c->groups);
}

/* At the corral's optimum, `a` is known along the edges. Rounding there would swamp the prices. */
static void settle_on_edges(const corral *c, real *a)
{
    real along[NX];
    if (c->factored == NX)
        clear(a, NX);
    else
        split_by_edges(c, a, along);
    add_rows(a, -1, c->Q, c->factored, c->slopes);
}

/* What a move of the mix adds to |a|^2 / 2, per unit of each state. */
static void set_prices(const corral *c, const real *a, real *prices)
{
    clear(prices, NX);
    add_rows(prices, 1, c->metric, NX, a);
}

/* A bound on what the objective can fall by, if `candidate` is the best of its group. */
static real descent_of(const corral *c, const corral_member *candidate, const real *prices)
{
    const corral_member *anchor = c->members + group_of(candidate);
    real edge[NX];
    for (int i = 0; i < NX; ++i) edge[i] = anchor->point[i] - candidate->point[i];
    return anchor->cost - candidate->cost + state_dot(prices, edge);
}

/* Writes the cheapest column at these prices, and returns its descent. */
static real best_column(const corral *c, const real *prices, corral_member *candidate)
{
    const real *state = tube_states, *best = tube_costs;
    real held[NX], lowest = 0;
    state_copy(held, prices);
    for (const real *cost = tube_costs; cost != tube_costs + COLUMNS; ++cost, state += NX) {
        real price = *cost;
        FULLY_UNROLLED for (int i = 0; i < NX; ++i) price = plus_product(price, held[i], state[i]);
        if (price < lowest) {
            lowest = price;
            best = cost;
        }
    }
    set_column(candidate, (uint32_t)(best - tube_costs), 0);
    for (int k = 0; k < c->count; ++k)
        if (c->members[k].column == candidate->column) return 0;
    return descent_of(c, candidate, prices);
}

/* Takes in the candidate that was written after the last member. */
static void admit(corral *c)
{
    ++c->count;
    c->untried = 1;
}

static real corral_cost(const corral *c)
{
    real cost = 0;
    for (int k = 0; k < c->count; ++k) cost += c->members[k].weight * c->members[k].cost;
    return cost;
}

typedef struct {
    real objective;
    int idle;
} progress;

/* The cycle guard: 0 once the objective has not fallen by `gain` for many admissions in a row. */
static int is_gaining(progress *watch, real objective, real gain)
{
    if (!(objective < watch->objective - gain)) return ++watch->idle < PATIENCE;
    watch->objective = objective;
    watch->idle = 0;
    return 1;
}

/* Makes each group's weights sum to 1 again, and writes the columns' as the plan's mix. */
static void store_mix(corral *c, nominal_plan *plan)
{
    real sum[2] = {0, 0}, excess[2] = {0, 0};
    for (int k = 0; k < c->count; ++k) {
        const int group = group_of(c->members + k);
        accumulate(sum + group, excess + group, c->members[k].weight);
    }
    plan->count = 0;
    for (int k = 0; k < c->count; ++k) {
        corral_member *const member = c->members + k;
        member->weight /= sum[group_of(member)];
        if (group_of(member) || plan->count > NX) continue;
        plan->columns[plan->count] = (uint16_t)member->column;
        WEIGHTS(plan)[plan->count++] = member->weight;
    }
}

#endif
