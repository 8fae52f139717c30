/* The smallest theta with lower <= by_plan theta + by_state x <= upper; u = K x + first theta. */
#include "peer.h"

#include <math.h>
#include <string.h>

#include "daqp.h"
#include "peer_data.h"

#define ACTIVE (UNKNOWNS + 1)

static float dupper[ROWS], dlower[ROWS], products[ROWS], theta[UNKNOWNS];
static float lam[ACTIVE], lam_star[ACTIVE], xldl[ACTIVE], zldl[ACTIVE];
static float L[ACTIVE * (ACTIVE + 1) / 2], D[ACTIVE];
static int sense[ROWS], working_set[ACTIVE];

/* DAQP's defaults, but for the tolerances that float32 cannot resolve. */
static const DAQPSettings settings = {
    .primal_tol = 1e-4f,
    .dual_tol = 1e-6f,
    .zero_tol = 1e-6f,
    .sing_tol = 1e-6f,
    .pivot_tol = 1e-4f,
    .progress_tol = 1e-6f,
    .refactor_tol = DAQP_DEFAULT_REFACTOR_TOL,
    .cycle_tol = DAQP_DEFAULT_CYCLE_TOL,
    .iter_limit = DAQP_DEFAULT_ITER_LIMIT,
    .fval_bound = DAQP_INF,
};

static DAQPWorkspace work = {
    .n = UNKNOWNS, .m = ROWS, .M = (float *)by_plan, .dupper = dupper, .dlower = dlower,
    .sense = sense, .Mu = products, .u = theta, .x = theta, .lam = lam, .lam_star = lam_star,
    .L = L, .D = D, .xldl = xldl, .zldl = zldl, .WS = working_set,
    .settings = (DAQPSettings *)&settings,
};

static inline float times_state(const float *row, const float *x)
{
    float sum = row[0] * x[0];
#pragma GCC unroll 16
    for (int j = 1; j < STATES; ++j) {
        sum += row[j] * x[j];
    }
    return sum;
}

#if BLOCKED
static float plan[UNKNOWNS];
static int block, age; /* of the last plan that was found: its block, and the steps into that */

/* With move blocking a feasible step can lead to an infeasible one. The last plan is still safe,
 * so this leaves its next move in theta, and says whether it has one. */
static int follow_plan(int constrained, int solved)
{
    if (solved) {
        memcpy(plan, theta, sizeof plan);
        block = age = 0;
        return 1;
    }
    if (!constrained) {
        block = UNKNOWNS / INPUTS;
    } else if (block < UNKNOWNS / INPUTS && ++age >= lengths[block]) {
        ++block;
        age = 0;
    }
    if (block == UNKNOWNS / INPUTS) {
        return 0;
    }
    for (int j = 0; j < INPUTS; ++j) {
        theta[j] = plan[block * INPUTS + j] * sqrtf(lengths[0] / lengths[block]);
    }
    return 1;
}
#else
#define follow_plan(constrained, solved) (solved)
#endif

void peer_init(peer_workspace *ws)
{
    (void)ws;
    (void)follow_plan(0, 0);
    daqp_deactivate_constraints(&work);
}

/* The working set and its factors stay from one step to the next. Returns 1 if DAQP fails. */
peer_status peer_step(peer_workspace *ws, const peer_real *restrict x, peer_real *restrict u)
{
    int constrained = 0, solved = 0;
    (void)ws;
    for (int i = 0; i < ROWS; ++i) {
        const float moved = times_state(by_state + i * STATES, x);
        dupper[i] = upper[i] - moved;
        dlower[i] = lower[i] - moved;
    }
    /* Where the LQR's own plan is feasible, the solver is not called. */
    for (int i = 0; i < ROWS && !constrained; ++i) {
        constrained = dupper[i] < 0 || dlower[i] > 0;
    }
    if (constrained) {
        work.reuse_ind = 0; /* the bounds have moved */
        solved = daqp_ldp(&work) > 0;
    }
    const int corrected = follow_plan(constrained, solved);
    for (int i = 0; i < INPUTS; ++i) {
        float input = times_state(K + i * STATES, x);
        for (int j = 0; corrected && j < INPUTS; ++j) {
            input += first[i * INPUTS + j] * theta[j];
        }
        u[i] = input < least[i] ? least[i] : input > most[i] ? most[i] : input;
    }
    if (!solved) {
        daqp_deactivate_constraints(&work);
    }
    return constrained && !solved;
}
