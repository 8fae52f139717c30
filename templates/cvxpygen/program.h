/* One program's entry point. Included after the code that CVXPYgen wrote for it. */
#include "driver.h"

/* The gap that a solver may leave at an optimum: a share of the cost, and a floor near the goal. */
#define OPTIMAL_WITHIN 1e-4
#define SMALLEST_GAP 1e-8

static int is_optimal(void)
{
    return duality_gap() <= OPTIMAL_WITHIN * fabs(CPG_Info.obj_val) + SMALLEST_GAP;
}

lmpc_program LMPC_PROGRAM;

int LMPC_PROGRAM(const double *state, double *answer, double *cost)
{
    const double *solution;
    int k;
    for (k = 0; k < LMPC_STATE_SIZE; k++) {
        if (!isfinite(state[k])) {
            return 0;
        }
#if LMPC_STATE_SIZE == 1
        cpg_update_state(state[k]);
#else
        cpg_update_state(k, state[k]);
#endif
    }
    solution = solve_cold();
    if (solution == NULL || !isfinite(CPG_Info.obj_val)) {
        return 0;
    }
    for (k = 0; k < LMPC_ANSWER_SIZE; k++) {
        answer[k] = solution[LMPC_ANSWER_OFFSET + k] * (k < LMPC_SCALED_FROM ? 1.0 : LMPC_UNIT);
        if (!isfinite(answer[k])) {
            return 0;
        }
    }
    *cost = CPG_Info.obj_val;
    return is_optimal() ? 1 : 2;
}
