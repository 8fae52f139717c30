/* The native LMPC: the nominal problem over the horizon, ending in a mix of columns.
 *
 * It starts from the carried plan and only ever goes downhill through feasible plans, so whatever
 * it holds when the budget ends is worth verifying. The end may miss the mix at a stiff price,
 * which keeps the problem well posed where the horizon cannot move every state, and which also
 * finds a first plan for a state outside the safe set.
 */
#ifndef LMPC_TUBE_NATIVE_H
#define LMPC_TUBE_NATIVE_H

#include "working_set.h"

#define SEARCH_ROUNDS 6
#define SEARCH_GAP REAL(1e-5) /* of the cost, which the answer may lose */

/* The first rows of each kind are the identity, so the entries hold the pairs too. */
static void load_pairs(search *s, const nominal_plan *plan)
{
    real *stage = s->entries;
    for (const real *pair = plan->values; pair != WEIGHTS(plan); pair += PAIR, stage += STAGE) {
        state_copy(stage, pair);
        transform(tube_state_rows + NX * NX, STATE_ROWS - NX, pair, stage + NX);
        for (int r = 0; r < INPUT_ROWS; ++r)
            stage[STATE_ROWS + r] = dot(tube_input_rows + r * NU, pair + NX, NU);
    }
}

static void store_pairs(const search *s, nominal_plan *plan)
{
    const real *stage = s->entries;
    for (real *pair = plan->values; pair != WEIGHTS(plan); pair += PAIR, stage += STAGE) {
        state_copy(pair, stage);
        copy(pair + NX, stage + STATE_ROWS, NU);
    }
}

static void set_gradient(search *s, const nominal_plan *plan, const real *miss)
{
    int entry = 0;
    clear(s->gradient, VARIABLES);
    for (int i = 0; i < NX; ++i) long_add(s->gradient, miss[i], miss_response + i * VARIABLES);
    for (const real *pair = plan->values; pair != WEIGHTS(plan); pair += PAIR, entry += STAGE) {
        real weighted[PAIR];
        weigh(pair, weighted);
        for (int i = 0; i < NX && entry >= FIRST_ENTRY; ++i)
            long_add(s->gradient, 2 * weighted[i], response_of(entry + i));
        for (int i = 0; i < NU; ++i)
            long_add(s->gradient, 2 * weighted[NX + i], response_of(entry + STATE_ROWS + i));
    }
}

/* The rows that the plan touches are the likeliest to bind again. */
static void guess_rows(search *s)
{
    s->count = s->factored = 0;
    for (int entry = FIRST_ENTRY; entry < ENTRIES && s->limited; ++entry) {
        real excess;
        const int row = nearer_row(s, entry, &excess);
        if (excess > -1) add_row(s, row);
    }
}

typedef enum { STEP_BLOCKED, STEP_WHOLE, STEP_STALLED } step_outcome;

/* Newton's step within the corral and the working set, as far as weights and limits allow. */
static step_outcome descend_once(search *s, corral *c)
{
    real along[NX], length = 1, squared;
    int member, row;
    if (c->groups + c->factored < c->count) s->factored = 0;
    if (!factor_edges(c)) return STEP_STALLED;
    factor_rows(s, c);
    copy(s->step, s->gradient, VARIABLES);
    clear(s->step, NX);
    edge_gradient(c, s->gradient, s->step);
    squared = project(s);
    set_rates(c, s->step);
    state_copy(along, s->step);
    clear(s->step, NX);
    add_rows(s->step, 1, c->Q, c->factored, along);

    member = limit_by_weights(c, &length);
    if ((row = limit_by_rows(s, square_root(squared), &length)) != NO_ROW) {
        add_row(s, row);
        member = -1;
    }
    travel(s, square_root(squared), length);
    long_add(s->gradient, length, s->step);
    if (member >= 0) s->factored = 0;
    if (!move_weights(c, length, member)) return STEP_STALLED;
    if (member >= 0 || row != NO_ROW) return STEP_BLOCKED;
    /* Multipliers from before a step that cancelled most of the gradient are mostly rounding. */
    if (s->count && squared > 1024 * long_dot(s->gradient, s->gradient) + REAL(1e-12))
        return STEP_BLOCKED;
    return STEP_WHOLE;
}

/* At the corral's optimum no member offers a descent. Where the metric is stiff, rounding breaks
 * that by far more than `enough`, and a few corrections restore it. */
static void refine_prices(const corral *c, real enough, real *prices)
{
    for (int pass = 0; pass < 4; ++pass) {
        real errors[NX], a[NX] = {0}, worst = 0;
        for (int j = 0; j < c->factored; ++j) {
            errors[j] = descent_of(c, c->members + 1 + j, prices);
            worst = larger(worst, magnitude(errors[j]));
        }
        if (worst <= enough) return;
        for (int j = 0; j < c->factored; ++j) {
            for (int k = 0; k < j; ++k) errors[j] -= c->R[PACKED(j) + k] * errors[k];
            errors[j] /= c->R[PACKED(j) + j];
        }
        add_rows(a, 1, c->Q, c->factored, errors);
        add_rows(prices, 1, c->metric, NX, a);
    }
}

/* Descends until no row and no column offers a gain that matters beside `cost`. */
static plan_quality descend(search *s, corral *c, real cost)
{
    progress watch = {VAST, 0};
    for (; s->budget > 0; --s->budget) {
        const step_outcome outcome = descend_once(s, c);
        real a[NX], prices[NX], objective, descent, enough;
        int row;
        if (outcome == STEP_STALLED) return PLAN_OPTIMAL;
        if (outcome == STEP_BLOCKED) continue;
        objective = long_dot(s->gradient, s->gradient) / 2;
        if ((row = needless_row(s, 16 * ROUNDOFF * ROUNDOFF * (cost + objective))) != NO_ROW) {
            drop_row(s, row);
            continue;
        }
        state_copy(a, s->gradient);
        for (int j = 0; j < s->count; ++j)
            add_rows(a, 1, response_of(s->rows[j] >> 1), 1, s->multipliers + j);
        settle_on_edges(c, a);
        if (!s->count) state_copy(s->gradient, a);
        set_prices(c, a, prices);
        enough = SEARCH_GAP * larger(cost, objective + corral_cost(c)) + COST_NOISE;
        refine_prices(c, enough, prices);
        descent = best_column(c, prices, c->members + c->count);
        if (descent <= enough || !is_gaining(&watch, objective + corral_cost(c), 0))
            return PLAN_OPTIMAL;
        if (objective / 2 - descent > REAL(1e6) * MISS_LIMIT) return NO_PLAN;
        admit(c);
    }
    return PLAN_CUT_SHORT;
}

/* Closes the gaps that a long search leaves between the pairs, with the gain to keep them near. */
static void mend_pairs(nominal_plan *plan)
{
    for (real *next = plan->values + PAIR; next != WEIGHTS(plan); next += PAIR) {
        real gap[NX], feedback[NU];
        gap_to(next, next - PAIR, gap);
        transform(tube_gain, NU, gap, feedback);
        for (int i = 0; i < NX; ++i) next[i] -= gap[i];
        for (int i = 0; i < NU; ++i) next[NX + i] -= feedback[i];
    }
}

/* A round starts from the draft's true numbers, from which rounding lets the search drift. */
static plan_quality search_plan(policy_state *state, real cost)
{
    search *const s = &state->search;
    corral *const c = &state->corral;
    nominal_plan *const draft = &state->draft;
    plan_quality quality = NO_PLAN;
    real before = VAST;
    load_pairs(s, draft);
    open_corral(c, path_metric, 1);
    for (; c->count < (int)draft->count; ++c->count)
        set_column(c->members + c->count, draft->columns[c->count], WEIGHTS(draft)[c->count]);
    for (int round = 0; round < SEARCH_ROUNDS; ++round) {
        real end[NX], miss[NX], squared;
        /* With no plan to start from, the way to the table is far shorter through the limits. */
        s->limited = round > 0 || cost >= 0;
        s->count = s->factored = 0;
        start_travelling(s);
        if (s->limited && !restore_limits(s)) break;
        store_pairs(s, draft);
        mixed_state(draft, end);
        gap_to(end, LAST_PAIR(draft), miss);
        for (int i = 0; i < NX; ++i) miss[i] *= miss_factor[i];
        squared = state_dot(miss, miss);
        if (before <= 16 * MISS_LIMIT && squared <= 2 * MISS_LIMIT) break;
        before = squared;
        if (!s->limited) before = VAST;
        set_gradient(s, draft, miss);
        guess_rows(s);
        quality = descend(s, c, cost);
        (void)factor_edges(c); /* so that the mix has at most NX + 1 columns */
        store_mix(c, draft);
        arrive(s);
        store_pairs(s, draft);
        if (quality != PLAN_OPTIMAL) break;
        if (before > 16 * MISS_LIMIT) {
            mend_pairs(draft);
            load_pairs(s, draft);
        }
    }
    return quality;
}

/* Improves the draft, if `cost` is what it costs. With a negative cost only its first state is
 * set, and the search starts from the gain's own run. The budget counts steps of the search. */
static plan_quality optimise_draft(policy_state *state, real cost, uint32_t budget)
{
    nominal_plan *const draft = &state->draft;
    plan_quality quality;
    int solved;
    if (cost < 0) {
        for (real *pair = draft->values; pair != WEIGHTS(draft); pair += PAIR) {
            if (pair != draft->values) transform(tube_closed_loop, NX, pair - PAIR, pair);
            transform(tube_gain, NU, pair, pair + NX);
        }
        WEIGHTS(draft)[0] = 1;
        draft->columns[0] = 0;
        draft->count = 1;
    }
    state->search.budget = budget < MOST_STEPS ? budget : MOST_STEPS;
    quality = search_plan(state, cost);
    solved = quality != NO_PLAN;
    TAMPER_WITH(draft->values, PLAN_STEPS * PAIR + draft->count, solved);
    return !solved ? NO_PLAN : quality == PLAN_OPTIMAL ? PLAN_OPTIMAL : PLAN_CUT_SHORT;
}

#endif
