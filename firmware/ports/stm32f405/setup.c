/* What the real chip needs and QEMU ignores. The internal oscillator suits any board's crystal. */
#include "setup.h"

#define RCC_CR REGISTER(0x40023800u)
#define RCC_PLLCFGR REGISTER(0x40023804u)
#define RCC_CFGR REGISTER(0x40023808u)
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB1ENR REGISTER(0x40023840u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define PWR_CR REGISTER(0x40007000u)
#define FLASH_ACR REGISTER(0x40023C00u)
#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_PUPDR REGISTER(0x4002000Cu)
#define GPIOA_AFRH REGISTER(0x40020024u)

#define PLL_ON (1u << 24)
#define PLL_READY (1u << 25)
#define BAUD 115200u
#define DIVIDER(hertz) (((hertz) + BAUD / 2u) / BAUD)

/* Bounded, as RCC reads 0 in QEMU. The PLL locks in 0.3 ms; this waits several. */
static int becomes(const volatile uint32_t *address, uint32_t mask, uint32_t value)
{
    uint32_t tries = 10000;
    while ((*address & mask) != value) {
        if (--tries == 0) {
            return 0;
        }
    }
    return 1;
}

/* Returns whether it succeeded. If not, every bus still runs at 16 MHz. */
static int start_pll(void)
{
    PWR_CR |= 1u << 14; /* the higher core voltage, which anything above 144 MHz needs */
    /* 16 MHz / 8 * 168 / 2 for the core, and / 7 for USB. Bit 29 is reserved, and set. */
    RCC_PLLCFGR = 8u | 168u << 6 | 7u << 24 | 1u << 29;
    RCC_CR |= PLL_ON;
    FLASH_ACR = 5u | 7u << 8; /* five wait states; prefetch and both caches */
    if (becomes(&RCC_CR, PLL_READY, PLL_READY) && becomes(&FLASH_ACR, 7u, 5u)) {
        RCC_CFGR = 5u << 10 | 4u << 13; /* APB1 at a quarter, APB2 at half */
        RCC_CFGR |= 2u;
        if (becomes(&RCC_CFGR, 3u << 2, 2u << 2)) {
            return 1;
        }
        RCC_CFGR = 0;
    }
    return 0;
}

void hil_stm32_setup(void)
{
    uint32_t divider;

    /* A peripheral answers a few cycles after it gets its clock, so PWR goes first. */
    RCC_APB1ENR |= 1u << 28;
    RCC_AHB1ENR |= 1u;      /* GPIOA */
    RCC_APB2ENR |= 1u << 4; /* USART1 */
    divider = start_pll() ? DIVIDER(84000000u) : DIVIDER(16000000u);

    GPIOA_AFRH = (GPIOA_AFRH & ~(0xFFu << 4)) | 0x77u << 4;
    GPIOA_PUPDR = (GPIOA_PUPDR & ~(3u << 20)) | 1u << 20; /* an unplugged RX stays idle */
    GPIOA_MODER = (GPIOA_MODER & ~(0xFu << 18)) | 0xAu << 18;

    USART1_BRR = divider;
    USART1_CR1 = 1u << 13 | 1u << 5 | 1u << 3 | 1u << 2; /* on, wake on a byte, TX, RX */
}
