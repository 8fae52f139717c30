/* The cvxpygen back end. Its one program finds the cheapest plan, and the budget counts solves. */
#ifndef LMPC_TUBE_CVXPYGEN_H
#define LMPC_TUBE_CVXPYGEN_H

#include "native.h"

/* As `search_plan`. */
static int solve_for_plan(policy_state *state, const real *x, uint32_t budget, int carried)
{
    double wide[NX + NR], answer[VARIABLES], cost;
    real centre[VARIABLES], theta[VARIABLES];
    find_centre(state, x, centre);
    if (adopt_plan(state, tube_radii, centre) == 0) return FOUND; /* an interior-point solver would only come near */
    for (int i = 0; i < NX; ++i) wide[i] = (double)x[i];
    for (int i = 0; i < NR; ++i) wide[NX + i] = (double)centre[VARIABLES - NR + i];
    if (!budget || !solve_program(0, wide, answer, &cost)) return NOT_FOUND;
    for (int i = 0; i < VARIABLES; ++i) theta[i] = (real)answer[i];
    if (carried && is_dearer(state, centre, theta)) return NONE_CHEAPER;
    return offer_plan(state, tube_radii, theta) == 0 ? FOUND : NOT_FOUND;
}

#endif
