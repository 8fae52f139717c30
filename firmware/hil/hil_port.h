/* What a board supplies to the HIL firmware, and the one function that it calls. */
#ifndef LMPCGEN_HIL_PORT_H
#define LMPCGEN_HIL_PORT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Waits for a byte from the host. */
uint8_t hil_port_read(void);

/* Sends a byte to the host. */
void hil_port_write(uint8_t byte);

/* A clock that counts up. Only the difference between two readings in a row is used. */
uint64_t hil_port_clock(void);

typedef enum { HIL_TICKS, HIL_CYCLES, HIL_MICROSECONDS } hil_clock_unit;

/* Answers the host for ever. The stack grows down from `top` towards `bottom`, and everything
 * between them is painted to measure it. Pass two null pointers to leave the stack alone. */
void hil_serve(hil_clock_unit unit, void *bottom, void *top);

/* Makes a 32-bit counter into a clock, for steps shorter than one turn of the counter. */
static inline uint64_t hil_widen(uint32_t count)
{
    static uint64_t total;
    total += (uint32_t)(count - (uint32_t)total);
    return total;
}

/* The same for steps of many turns, which a second counter, 2^shift times slower, tells apart.
 * An overflow interrupt would add its own instructions and stack to those being measured. */
static inline uint64_t hil_widen_pair(uint32_t count, uint32_t slow, unsigned shift)
{
    static uint64_t total;
    static uint32_t slow_before;
    const uint64_t about = total + ((uint64_t)(uint32_t)(slow - slow_before) << shift);
    slow_before = slow;
    total = about + (uint64_t)(int64_t)(int32_t)(count - (uint32_t)about);
    return total;
}

#ifdef __cplusplus
}
#endif

#endif
