/* The cvxpygen back end. Its one program finds the cheapest plan, and the budget counts solves. */
#ifndef LMPC_TUBE_CVXPYGEN_H
#define LMPC_TUBE_CVXPYGEN_H

#include "native.h"

/* After `measure_rows`. Returns 1 if a plan is adopted. */
static int solve_for_plan(policy_state *state, const real *x, uint32_t budget)
{
    double wide[NX + NR], answer[VARIABLES], cost;
    real theta[VARIABLES];
    find_centre(state, x, theta);
    if (adopt_plan(state, tube_radii, theta) == 0) return 1; /* an interior-point solver would only come near */
    for (int i = 0; i < NX; ++i) wide[i] = (double)x[i];
    for (int i = 0; i < NR; ++i) wide[NX + i] = (double)theta[VARIABLES - NR + i];
    if (!budget || !solve_program(0, wide, answer, &cost)) return 0;
    for (int i = 0; i < VARIABLES; ++i) theta[i] = (real)answer[i];
    return offer_plan(state, tube_radii, theta) == 0;
}

#endif
