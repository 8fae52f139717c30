#include "bare.h"

#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_CPACR REGISTER(0xE000ED88u)

void hil_reset(void);

void hil_reset(void)
{
    __asm__ volatile("cpsid i");
#ifdef __ARM_FP
    SCB_CPACR = 0xFu << 20;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
#endif
    hil_boot();
}

/* A fault restarts the chip, which the host notices at once. */
static void fault(void)
{
    SCB_AIRCR = 0x05FA0004u;
    for (;;) {
    }
}

/* Interrupts are masked and every other fault escalates, so the table ends at HardFault. */
__attribute__((section(".hil_start"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {hil_stack_top, {hil_reset, fault, fault}};
