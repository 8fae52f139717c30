#include "probe.h"

#include <stddef.h>

void probe_init(probe_workspace *ws)
{
    ws->budget = 1;
    ws->calls = 0;
}

void probe_set_budget(probe_workspace *ws, uint32_t budget)
{
    ws->budget = budget;
}

probe_status probe_step(probe_workspace *ws, const probe_real *x, probe_real *u)
{
    if (x[1] < 0) {
        __builtin_trap();
    }
    if (x[1] >= 1 && x[1] < 30000) {
        size_t size = (size_t)x[1];
        volatile uint8_t *block = __builtin_alloca(size);
        while (size > 0) {
            block[--size] = 1;
        }
    }
    u[0] = x[0];
    u[1] = (probe_real)++ws->calls;
    return ws->budget ? PROBE_OK : PROBE_FALLBACK;
}

#if defined(__arm__)
__asm__(".syntax unified\n.text\n.global probe_safe_policy\n.thumb_func\nprobe_safe_policy:\n"
        "ldr r0, [r0]\n1: subs r0, #1\nbne 1b\nbx lr");
#elif defined(__riscv)
__asm__(".text\n.global probe_safe_policy\nprobe_safe_policy:\n"
        "lw a0, 0(a0)\n1: addi a0, a0, -1\nbnez a0, 1b\nret");
#else
probe_status probe_safe_policy(probe_workspace *ws, const probe_real *x, probe_real *u)
{
    return probe_step(ws, x, u);
}
#endif
