/* A stack of blocks: a freed block is reclaimed once every later one is free too. Smaller blocks
 * never raise its peak, so the peak measured with 64-bit pointers bounds that with 32-bit ones. */
#include "arena.h"

#include <setjmp.h>
#include <stdint.h>
#include <string.h>

typedef union {
    struct {
        uint32_t below; /* the cell where the block before this one starts */
        uint32_t freed;
    } header;
    double number;
    void *pointer;
} cell;

#define CELLS (LMPC_ARENA_BYTES / sizeof(cell))

static cell cells[CELLS];
static size_t used, top, peak; /* in cells; top is the last block's header */
static jmp_buf exhausted;

int arena_run(lmpc_program *program, const double *state, double *answer, double *cost)
{
    used = top = peak = 0;
    /* The solvers do not check for NULL, so a failed request must not return to them. */
    if (setjmp(exhausted) != 0) {
        peak = 0;
        return 0;
    }
    return program(state, answer, cost);
}

void *arena_malloc(size_t bytes)
{
    const size_t length = 1 + bytes / sizeof(cell) + (size_t)(bytes % sizeof(cell) != 0);
    cell *block = cells + used;
    if (length > CELLS - used) {
        longjmp(exhausted, 1);
    }
    memset(block, 0, length * sizeof(cell)); /* nothing of an earlier solve can be read */
    block->header.below = (uint32_t)top;
    top = used;
    used += length;
    if (used > peak) {
        peak = used;
    }
    return block + 1;
}

void *arena_calloc(size_t count, size_t size)
{
    return arena_malloc(size != 0 && count > SIZE_MAX / size ? SIZE_MAX : count * size);
}

void arena_free(void *memory)
{
    if (memory != NULL) {
        ((cell *)memory - 1)->header.freed = 1;
    }
    while (used > 0 && cells[top].header.freed) {
        used = top;
        top = cells[top].header.below;
    }
}

size_t arena_peak(void)
{
    return peak * sizeof(cell);
}
