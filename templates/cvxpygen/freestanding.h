/* Included before any third-party code: sends its allocations to the arena and drops its output.
 * The standard headers come first, so that no renaming reaches into them. */
#ifndef LMPC_FREESTANDING_H
#define LMPC_FREESTANDING_H

#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "symbols.h"

#if DBL_MANT_DIG < 53
#error "The cvxpygen back end needs a 64-bit double. Generate with --backend native."
#endif

#undef malloc
#undef calloc
#undef realloc
#undef free
#undef printf
#define malloc arena_malloc
#define calloc arena_calloc
#define realloc NULL /* stored by ECOS, and never called */
#define free arena_free
#define printf(...) ((void)0)

/* Names that build systems define, and that would switch on the solvers' diagnostics. */
#undef DEBUG
#undef PROFILING
#undef NPRINT
#define NPRINT

#endif
