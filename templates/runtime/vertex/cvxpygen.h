/* The cvxpygen back end. Program 0 is the safe policy's LP, and program 1 + N_t each FTOCP. */

static int run_program(int index, const real *x, real *answer, int length, real *cost)
{
    static double wide[ANSWER_LENGTH]; /* the solvers' own memory is static too */
    double state[NX], value = 0;
    int solved;
    for (int i = 0; i < NX; ++i) state[i] = (double)x[i];
    solved = solve_program(index, state, wide, &value) != 0;
    for (int i = 0; i < length; ++i) answer[i] = (real)wide[i];
    *cost = (real)value;
    TAMPER_WITH(answer, length, solved);
    return solved;
}

/* An interior-point solver leaves weight on every column, so its mix is as long as the table. */
static int solved_safe_input(const real *x, real *u)
{
    static real weights[COLUMNS];
    double sum = 0, state[NX] = {0}, input[NU] = {0};
    real cost;
    if (!run_program(0, x, weights, COLUMNS, &cost)) return 0;
    for (unsigned column = 0; column < COLUMNS; ++column) {
        const double weight = (double)clamp(weights[column], 0, 1);
        sum += weight;
        for (unsigned i = 0; i < NX; ++i) state[i] += weight * (double)table_X[column * NX + i];
        for (unsigned i = 0; i < NU; ++i) input[i] += weight * (double)table_U[column * NU + i];
    }
    for (int i = 0; i < NX; ++i)
        if (!(magnitude((real)(state[i] / sum) - x[i]) <= RESIDUAL_LIMIT)) return 0;
    for (int i = 0; i < NU; ++i) u[i] = (real)(input[i] / sum);
    return 1;
}

/* A fallback must not rest on a solver, so the native lookup stands behind the LP. */
static int safe_input(policy_state *state, const real *x, real *u)
{
    return goal_input(state, x, u) || solved_safe_input(x, u) || looked_up_input(x, u);
}

#if HAS_OPTIMISER
/* The budget counts solves. The variants go from N_t = HORIZON down, as that is mostly the best. */
static plan_quality planned_input(policy_state *state, const real *x, uint32_t budget, real *u)
{
    real plan[PLAN_LENGTH], best = VAST;
    plan_quality quality = NO_PLAN;
    if (!within_state_limits(x)) return NO_PLAN;
    for (int steps = HORIZON; steps >= 0; --steps) {
        real cost;
        if (budget-- == 0) return quality == NO_PLAN ? NO_PLAN : PLAN_CUT_SHORT;
        if (run_program(1 + steps, x, plan, GAIN_AT(steps, 0), &cost) && cost < best &&
            adopt_plan(state, x, plan, steps ? steps : 1, 0, u)) {
            best = cost;
            quality = PLAN_OPTIMAL;
        }
    }
    return quality;
}
#endif
