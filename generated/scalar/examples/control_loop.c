// scalar in closed loop, on this computer. Prints the step, the status, x and u.
// From the library's folder:
//   cc -std=c99 -O2 -I src examples/control_loop.c src/*.c -lm && ./a.out
#include <stdio.h>

#include "scalar.h"

/* A model stands in for the plant. Replace read_state and apply_input with your own I/O. */
static const double model_A[SCALAR_NX][SCALAR_NX] = {
    {1.2},
};
static const double model_B[SCALAR_NX][SCALAR_NU] = {
    {1.0},
};
static const double model_x_op[SCALAR_NX] = {0.0};
static const double model_u_op[SCALAR_NU] = {0.0};
static double model_x[SCALAR_NX] = {1.5000000000009095};

static void read_state(scalar_real *x)
{
    for (int i = 0; i < SCALAR_NX; i++) {
        x[i] = (scalar_real)model_x[i];
    }
}

static void apply_input(const scalar_real *u)
{
    double next[SCALAR_NX];
    for (int i = 0; i < SCALAR_NX; i++) {
        next[i] = model_x_op[i];
        for (int j = 0; j < SCALAR_NX; j++) {
            next[i] += model_A[i][j] * (model_x[j] - model_x_op[j]);
        }
        for (int j = 0; j < SCALAR_NU; j++) {
            next[i] += model_B[i][j] * ((double)u[j] - model_u_op[j]);
        }
    }
    for (int i = 0; i < SCALAR_NX; i++) {
        model_x[i] = next[i];
    }
}

int main(void)
{
    static scalar_workspace ws;
    scalar_real x[SCALAR_NX], u[SCALAR_NU] = {(scalar_real)0.0};

    scalar_init(&ws);
    read_state(x);
    if (scalar_start(&ws, x, u) < 0) { /* the first plan, which takes longer than a step */
        return 1;
    }

    for (int k = 0; k < 30; k++) {
        scalar_status status;

        read_state(x);
        status = scalar_step(&ws, x, u);
        apply_input(u); /* finite and inside U, whatever the status */

        printf("%2d %2d", k, (int)status);
        for (int i = 0; i < SCALAR_NX; i++) {
            printf(" %12.6g", (double)x[i]);
        }
        for (int i = 0; i < SCALAR_NU; i++) {
            printf(" %12.6g", (double)u[i]);
        }
        printf("\n");
        if (status < 0) {
            return 1; /* no guarantee from this state: stop the machine */
        }
    }
    return 0;
}
