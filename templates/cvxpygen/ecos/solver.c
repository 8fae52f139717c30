/* The one copy of ECOS. */
#include "solver.h"

#include "sources.h"

static void *copy_of(const void *values, idxint count, size_t size)
{
    const size_t bytes = (size_t)count * size;
    return values == NULL ? NULL : memcpy(arena_malloc(bytes), values, bytes);
}

#define COPY(values, count) copy_of(values, count, sizeof *(values))

pwork *setup_on_copies(idxint n, idxint m, idxint p, idxint l, idxint cones, idxint *q,
                       idxint exponential, pfloat *Gx, idxint *Gp, idxint *Gi, pfloat *Ax,
                       idxint *Ap, idxint *Ai, pfloat *c, pfloat *h, pfloat *b)
{
    /* It writes to the column pointers too, though not to the row indices. */
    return ECOS_setup(n, m, p, l, cones, q, exponential, COPY(Gx, Gp ? Gp[n] : 0), COPY(Gp, n + 1),
                      Gi, COPY(Ax, Ap ? Ap[n] : 0), COPY(Ap, n + 1), Ai, COPY(c, n), COPY(h, m),
                      COPY(b, p));
}
