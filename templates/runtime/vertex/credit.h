/* The budget, as credit in instructions. Each piece of the optimiser's work is paid for before it
 * runs, at the most that it can take; the tables hold those prices. So the credit bounds a step.
 */
#ifndef LMPC_VERTEX_CREDIT_H
#define LMPC_VERTEX_CREDIT_H

#include "../numeric.h"

ALWAYS_INLINE uint32_t credit_of(uint32_t budget)
{
    return FIRST_CREDIT + UNIT_CREDIT * (budget < MOST_UNITS ? budget : MOST_UNITS);
}

/* Returns 0 if the price is too high. Then nothing is left, so that all later work is refused too,
 * and a search that was cut short cannot pass for one that found nothing. */
ALWAYS_INLINE int spend(uint32_t *credit, uint32_t price)
{
    if (*credit < price) return (int)(*credit = 0);
    *credit -= price;
    return 1;
}

/* For a loop whose length is not known: pays for as many turns as it can, up to `most`. */
ALWAYS_INLINE uint32_t spend_on_turns(uint32_t *credit, uint32_t most, uint32_t price)
{
    const uint32_t affordable = *credit / price, turns = affordable < most ? affordable : most;
    *credit -= turns * price;
    return turns;
}

/* Takes back the turns that were not needed. A loop that had too few has no answer. */
ALWAYS_INLINE void refund_turns(uint32_t *credit, uint32_t left, int had_all, uint32_t price)
{
    *credit = left || had_all ? *credit + left * price : 0;
}

#endif
