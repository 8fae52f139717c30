#include "nominal.h"

#include "nominal_data.h"
#include "osqp.h"
#include "workspace.h"

static float row_times(const float *row, const float *x)
{
    float sum = 0;
    for (int j = 0; j < STATES; ++j) {
        sum += row[j] * x[j];
    }
    return sum;
}

void nominal_init(nominal_workspace *ws)
{
    (void)ws;
    osqp_cold_start(&solver);
}

nominal_status nominal_step(nominal_workspace *ws, const nominal_real *x, nominal_real *u)
{
    float q[UNKNOWNS], low[ROWS], high[ROWS];
    (void)ws;
    for (int i = 0; i < UNKNOWNS; ++i) {
        q[i] = row_times(linear + i * STATES, x);
    }
    for (int i = 0; i < ROWS; ++i) {
        const float moved = row_times(shift + i * STATES, x);
        low[i] = lower[i] + moved;
        high[i] = upper[i] + moved;
    }
    osqp_update_data_vec(&solver, q, low, high);
    osqp_solve(&solver);
    for (int i = 0; i < INPUTS; ++i) {
        u[i] = solver.solution->x[i];
    }
    return solver.info->status_val != OSQP_SOLVED;
}
