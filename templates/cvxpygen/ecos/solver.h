/* ECOS's interface, without a heap, a clock, signals or output. */
#ifndef LMPC_SOLVER_H
#define LMPC_SOLVER_H

#include "compiler.h"

#ifdef __GNUC__
#pragma GCC system_header /* third-party code is not held to the user's warning flags */
#endif

#include "freestanding.h"

#ifndef M_PI /* not in C99 */
#define M_PI 3.14159265358979323846
#endif
#undef CTRLC
#define CTRLC 0
#include "ecos/ecos.h"

/* ECOS_setup on copies in the arena, since ECOS scales its data in place and ours is const. */
#define setup_on_copies LMPC_SYMBOL(setup_on_copies)
pwork *setup_on_copies(idxint n, idxint m, idxint p, idxint l, idxint cones, idxint *q,
                       idxint exponential, pfloat *Gx, idxint *Gp, idxint *Gi, pfloat *Ax,
                       idxint *Ap, idxint *Ai, pfloat *c, pfloat *h, pfloat *b);

#endif
