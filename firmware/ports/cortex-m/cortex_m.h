/* Sleeping until a peripheral asks for an interrupt. None is ever taken: they stay masked. */
#ifndef LMPCGEN_CORTEX_M_H
#define LMPCGEN_CORTEX_M_H

#include "bare.h"

#define NVIC_ENABLE(irq) REGISTER(0xE000E100u + (irq) / 32u * 4u)
#define NVIC_UNPEND(irq) REGISTER(0xE000E280u + (irq) / 32u * 4u)

static inline void wake_on(unsigned irq)
{
    NVIC_ENABLE(irq) = 1u << irq % 32u;
}

/* Polling would keep a core of the emulator's host busy. */
static inline void sleep_until(unsigned irq)
{
    __asm__ volatile("wfi" ::: "memory");
    NVIC_UNPEND(irq) = 1u << irq % 32u;
}

#endif
