/* Keeps the solved relaxation, so that each variant can start from a copy of it. */
#ifndef LMPC_VERTEX_RELAXATION_H
#define LMPC_VERTEX_RELAXATION_H

#include "../solver/factors.h"

#define SAVED_REALS (NOMINAL_VARIABLES * (2 * NOMINAL_VARIABLES + 4) + PACKED(NOMINAL_VARIABLES))

ALWAYS_INLINE real *transfer(real *live, real *saved, int length, int restoring)
{
    copy(restoring ? live : saved, restoring ? saved : live, length);
    return saved + length;
}

/* For a vector in the nominal variables, which it extends by gains of zero. */
static real *transfer_vector(real *live, real *saved, int restoring)
{
    long_copy(NOMINAL_VARIABLES, restoring ? live : saved, restoring ? saved : live);
    FULLY_UNROLLED for (int i = NOMINAL_VARIABLES; i < VARIABLES; ++i) live[i] = zero();
    return saved + NOMINAL_VARIABLES;
}

/* Saves a set in the nominal variables behind its own memory, or restores it. */
static void keep_nominal(active_set *set, int active, int restoring)
{
    real *saved = transfer_vector(set->y, set->y + ACTIVE_SET_REALS, restoring);
    saved = transfer_vector(set->centre, saved, restoring);
    set->active = active;
    for (int j = 0; j < active; ++j) {
        saved = transfer_vector(set->Q + j * VARIABLES, saved, restoring);
        saved = transfer_vector(set->rows + j * ROW_LENGTH, saved, restoring);
        saved = transfer(set->rows + j * ROW_LENGTH + VARIABLES, saved, 1, restoring);
    }
    saved = transfer(set->multipliers, saved, active, restoring);
    transfer(set->R, saved, PACKED(active), restoring);
    clear(set->across, VARIABLES);
}

#endif
