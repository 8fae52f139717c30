/* A stand-in for a generated library, whose work and stack are known in advance. */
#ifndef PROBE_H
#define PROBE_H

#include <stdint.h>

#define PROBE_TABLE_HASH "0123456789abcdef"

typedef float probe_real;
typedef enum { PROBE_OK, PROBE_FALLBACK } probe_status;
typedef struct {
    uint32_t budget; /* first, where the assembler code expects it */
    uint32_t calls;
} probe_workspace;

void probe_init(probe_workspace *ws);
void probe_set_budget(probe_workspace *ws, uint32_t budget);

/* u = (x[0], the number of steps so far). x[1] is the bytes of stack to use; below 0, it faults. */
probe_status probe_step(probe_workspace *ws, const probe_real *x, probe_real *u);

/* Takes exactly 2 * budget + 2 instructions on Arm and RISC-V. */
probe_status probe_safe_policy(probe_workspace *ws, const probe_real *x, probe_real *u);

#endif
