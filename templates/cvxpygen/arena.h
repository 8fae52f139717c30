/* The static memory that the programs use in turn, in place of a heap. */
#ifndef LMPC_ARENA_H
#define LMPC_ARENA_H

#include "compiler.h"

#include <stddef.h>

#include "config.h"

#define arena_run LMPC_SYMBOL(arena_run)
#define arena_malloc LMPC_SYMBOL(arena_malloc)
#define arena_calloc LMPC_SYMBOL(arena_calloc)
#define arena_free LMPC_SYMBOL(arena_free)
#define arena_peak LMPC_SYMBOL(arena_peak)

typedef int lmpc_program(const double *state, double *answer, double *cost);

/* Runs a program in an empty arena. Returns its result, or 0 if the arena ran out. */
int arena_run(lmpc_program *program, const double *state, double *answer, double *cost);

/* For use inside arena_run alone. Memory comes zeroed, and never as NULL. */
void *arena_malloc(size_t bytes);
void *arena_calloc(size_t count, size_t size);
void arena_free(void *memory);

/* The most bytes that the last run held at once, or 0 if the arena ran out. */
size_t arena_peak(void);

#endif
