/* A nominal MPC solved by OSQP, behind the API that the HIL firmware calls. */
#ifndef NOMINAL_H
#define NOMINAL_H

#include <stdint.h>

typedef float nominal_real;
typedef int nominal_status;
typedef char nominal_workspace; /* OSQP keeps its own */

void nominal_init(nominal_workspace *ws);
nominal_status nominal_step(nominal_workspace *ws, const nominal_real *x, nominal_real *u);

#define nominal_safe_policy nominal_step
#define nominal_set_budget(ws, budget) ((void)0)

#endif
