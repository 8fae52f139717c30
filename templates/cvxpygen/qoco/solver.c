/* The one copy of QOCO, with the test for infeasibility that it lacks. */
#include "solver.h"

#include "sources.h"

/* The programs are scaled so that their solutions' entries are far smaller than this. */
#define RADIUS 100.0

/* Farkas: every feasible x has (A'y + G'z)'x <= b'y + h'z, since z lies in the dual cone. */
static int infeasible(QOCOWorkspace *work)
{
    const QOCOProblemData *data = work->data;
    const double *x = get_data_vectorf(work->x);
    const double *y = get_data_vectorf(work->y);
    const double *z = get_data_vectorf(work->z);
    double *from_y = get_data_vectorf(work->xbuff);
    double *from_z = get_data_vectorf(work->xyzbuff1);
    double bound = qoco_dot(get_data_vectorf(data->b), y, data->p) +
                   qoco_dot(get_data_vectorf(data->h), z, data->m);
    int k;
    if (bound >= 0.0) {
        return 0;
    }
    memset(from_y, 0, (size_t)data->n * sizeof(double));
    memset(from_z, 0, (size_t)data->n * sizeof(double));
    SpMtv(data->A, y, from_y);
    SpMtv(data->G, z, from_z);
    for (k = 0; k < data->n; k++) {
        bound += fabs(from_y[k] + from_z[k]) * (RADIUS + fabs(x[k]));
    }
    return bound < 0.0;
}

static unsigned char should_stop(QOCOSolver *solver)
{
    return converged(solver) || infeasible(solver->work);
}
