/* The one copy of QOCO, with what it lacks: a test for infeasibility, and its best iterate. */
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

/* Where the feasible set has no interior, as at a vertex of the safe set, the iterates come very
 * near the solution and may then leave it for good. */
static struct {
    double *x, error, cost, residual;
} best;

static unsigned char should_stop(QOCOSolver *solver)
{
    QOCOSolution *now = solver->sol;
    double *x = get_data_vectorf(solver->work->x);
    const size_t bytes = (size_t)solver->work->data->n * sizeof(double);
    const int ended = converged(solver) || now->iters + 1 == solver->settings->max_iters;
    const double error = now->pres + 0.01 * (now->dres + fabs(now->gap)); /* feasibility first */
    if (now->iters == 0) {
        best.x = arena_malloc(bytes);
        best.error = best.residual = DBL_MAX;
    }
    if (error < best.error) {
        memcpy(best.x, x, bytes);
        best.error = error;
        best.cost = now->obj;
        best.residual = now->pres;
    }
    if (ended || (best.error < 1e-7 && !(error < 1e-3))) {
        memcpy(x, best.x, bytes);
        now->obj = best.cost;
        now->pres = best.residual;
        return 1;
    }
    if (infeasible(solver->work)) {
        now->pres = DBL_MAX;
        return 1;
    }
    return 0;
}
