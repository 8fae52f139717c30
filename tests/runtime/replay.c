/* Goes after a library's source and tamper.c, with the names that templates/probe.c.j2 gives.
 * Makes the calls that stdin lists, on memory of exactly the right size, and writes the statuses.
 */
#include <stdio.h>
#include <stdlib.h>

enum { INIT, STEP, SAFE_POLICY };

int main(void)
{
    void *ws = malloc(probe_workspace_size());
    real *x = malloc(NX * sizeof(real)), *u = malloc(NU * sizeof(real));
    uint32_t call[4]; /* what to do, the fault, its seed, the budget */
    while (fread(call, sizeof call, 1, stdin) && fread(x, NX * sizeof(real), 1, stdin)) {
        if (call[0] == INIT) {
            probe_init(ws);
            continue;
        }
        set_fault((int)call[1], call[2]);
        probe_set_budget(ws, call[3]);
        printf("%d\n", call[0] == STEP ? probe_step(ws, x, u) : probe_safe_policy(ws, x, u));
        (void)probe_disturbance_exceeded(ws);
    }
    free(ws);
    free(x);
    free(u);
    return 0;
}
