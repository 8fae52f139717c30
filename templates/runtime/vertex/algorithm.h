/* The paper's Algorithm 1: the cheapest plan over all N_t.
 *
 * The nominal constraints alone are a relaxation of every variant, and most often their optimum
 * already suits one. Otherwise each variant starts from that optimum, and ends early once its
 * rising cost passes the best plan's. N_t = 0 is left out: its plans are all plans of N_t = 1.
 */

typedef char scratch_is_large_enough
    [sizeof(((policy_state *)0)->scratch) / sizeof(real) >=
             ACTIVE_SET_REALS + NOMINAL_VARIABLES * (SAVED_LENGTH + 1) ? 1 : -1];

typedef enum { SOLVED, NOT_BETTER, UNFINISHED } variant_outcome;

static variant_outcome solve_variant(ftocp *problem, real cutoff)
{
    for (;;) {
        if (!(iterate_cost(problem) < cutoff)) return NOT_BETTER;
        read_iterate(problem);
        if (!cut_nominal(problem) && !cut_variant(problem)) return SOLVED;
        switch (enforce_row(&problem->set)) {
        case ROW_ADDED: break;
        case ROW_INFEASIBLE: return NOT_BETTER;
        case ROW_UNAFFORDABLE: return UNFINISHED;
        }
    }
}

/* Pulls the inputs to where they are now, and gives t its slope of 1 there. */
static void centre_on_iterate(ftocp *problem)
{
    active_set *set = &problem->set;
    clear(set->centre, VARIABLES);
    copy(set->centre, set->y, COST_BOUND);
    set->centre[COST_BOUND] = set->y[COST_BOUND] - problem->cost_unit;
}

/* Guesses the facets at a point's nearest one: the first from the point, the next from its foot. */
static void guess_offset(ftocp *problem, const real *(*cut)(const ftocp *, int), int k, int at,
                         int length)
{
    active_set *set = &problem->set;
    const real *facet = cut(problem, k), *row = next_row(set);
    real excess;
    if (!facet) return;
    excess = inner(set, row, set->y) - row[VARIABLES];
    for (int i = 0; i < length; ++i) set->y[at + i] = excess * facet[i];
    guess_row(set);
    if (length > 1 && cut(problem, k)) guess_row(set);
}

/* Starts at the safe policy's own trajectory, which is close to optimal, and at its active rows. */
static void start_relaxation(ftocp *problem, policy_state *state, const real *x, uint32_t budget)
{
    active_set *set = &problem->set;
    real plane[NX + 1], cost;
    lay_out(set, state->scratch, budget);
    set->length = NOMINAL_VARIABLES;
    set->active = 0;
    problem->steps = RELAXED;
    clear(set->y, VARIABLES);
    copy(problem->x[0], x, NX);
    cost_plane(x, plane);
    cost = larger(dot(plane, x, NX) + plane[NX], SMALLEST_COST);
    problem->cost_unit = square_root(cost / COST_PULL);
    problem->cost_tolerance = COST_ACCURACY * cost;
    problem->offset_tolerance = COST_ACCURACY / HORIZON * square_root(cost);
    for (int k = 0; k < HORIZON; ++k) {
        real *u = problem->plan + k * NU;
        looked_up_input(problem->x[k], u);
        UNROLLED for (int i = 0; i < NU; ++i) set->y[k * NU + i] = u[i] / input_units[i];
        successor(problem->x[k], u, problem->x[k + 1]);
    }
    cost_plane(problem->x[HORIZON], plane);
    set->y[COST_BOUND] = (dot(plane, problem->x[HORIZON], NX) + plane[NX]) / problem->cost_unit;
    centre_on_iterate(problem);
    for (int k = 0; k < HORIZON; ++k)
        if (cut_input(problem, k, REAL(-0.02))) guess_row(set);
    for (int k = 0; k < HORIZON; ++k) {
        guess_offset(problem, cut_input_offset, k, INPUT_OFFSET(k), NU);
        if (k) guess_offset(problem, cut_state_offset, k, STATE_OFFSET(k), NX);
    }
    write_cost_row(problem, plane);
    guess_row(set);
    settle(set);
}

/* The relaxation's optimum and active rows go behind the active set's own memory. */
static int save_relaxation(const active_set *set)
{
    real *saved = set->y + ACTIVE_SET_REALS;
    long_copy(NOMINAL_VARIABLES, saved, set->y);
    saved += NOMINAL_VARIABLES;
    for (int j = 0; j < set->active; ++j, saved += SAVED_LENGTH) {
        long_copy(NOMINAL_VARIABLES, saved, set->rows + j * ROW_LENGTH);
        saved[NOMINAL_VARIABLES] = set->rows[j * ROW_LENGTH + VARIABLES];
    }
    return set->active;
}

static void start_variant(ftocp *problem, int steps, int saved_rows)
{
    active_set *set = &problem->set;
    const real *saved = set->y + ACTIVE_SET_REALS;
    problem->steps = steps;
    set->length = NOMINAL_VARIABLES;
    set->active = 0;
    clear(set->y + NOMINAL_VARIABLES, VARIABLES - NOMINAL_VARIABLES);
    long_copy(NOMINAL_VARIABLES, set->y, saved);
    centre_on_iterate(problem);
    saved += NOMINAL_VARIABLES;
    for (int j = 0; j < saved_rows; ++j, saved += SAVED_LENGTH) {
        real *row = next_row(set);
        long_copy(NOMINAL_VARIABLES, row, saved);
        clear(row + NOMINAL_VARIABLES, VARIABLES - NOMINAL_VARIABLES);
        row[VARIABLES] = saved[NOMINAL_VARIABLES];
        clear(set->Q + set->active * VARIABLES + NOMINAL_VARIABLES, VARIABLES - NOMINAL_VARIABLES);
        append(set, split(set, row));
    }
    settle(set);
    if (steps > 1) set->length = VARIABLES;
}

static int offer_plan(policy_state *state, ftocp *problem, real *u)
{
    int solved = 1;
    TAMPER_WITH(problem->plan, PLAN_LENGTH, solved);
    return solved && adopt_plan(state, problem->x[0], problem->plan, problem->steps, u);
}

static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    ftocp problem;
    real bound, best = VAST;
    int saved_rows, complete = 1;
    if (budget == 0 || !within_state_limits(x)) return NO_PLAN;
    start_relaxation(&problem, state, x, budget);
    if (solve_variant(&problem, VAST) != SOLVED) return NO_PLAN;

    clear(problem.plan + HORIZON * NU, PLAN_LENGTH - HORIZON * NU);
    problem.steps = HORIZON;
    if (offer_plan(state, &problem, u)) return PLAN_OPTIMAL;

    bound = iterate_cost(&problem);
    saved_rows = save_relaxation(&problem.set);
    for (int steps = 1; steps <= HORIZON && bound < best - problem.cost_tolerance; ++steps) {
        variant_outcome outcome;
        start_variant(&problem, steps, saved_rows);
        outcome = solve_variant(&problem, best - problem.cost_tolerance);
        if (outcome == NOT_BETTER) continue;
        if (outcome == SOLVED && offer_plan(state, &problem, u)) best = iterate_cost(&problem);
        else complete = 0;
        if (outcome == UNFINISHED) break;
    }
    return best < VAST ? (complete ? PLAN_OPTIMAL : PLAN_CUT_SHORT) : NO_PLAN;
}

/* One variant alone, for the cross-check. Returns 1 if it has a solution. */
static inline int variant_plan(policy_state *state, const real *x, int steps, real *plan)
{
    ftocp problem;
    start_relaxation(&problem, state, x, 100 * VARIABLES);
    if (solve_variant(&problem, VAST) != SOLVED) return 0;
    clear(problem.plan + HORIZON * NU, PLAN_LENGTH - HORIZON * NU);
    start_variant(&problem, steps, save_relaxation(&problem.set));
    if (solve_variant(&problem, VAST) != SOLVED) return 0;
    copy(plan, problem.plan, PLAN_LENGTH);
    return 1;
}
