/* STM32F405. One image serves the real chip and QEMU's netduinoplus2. */
#include "cortex_m.h"
#include "hil_port.h"
#include "setup.h"

#define USART1_IRQ 37u
#define RECEIVED (1u << 5)
#define ROOM_TO_SEND (1u << 7)

#define DEMCR REGISTER(0xE000EDFCu)
#define DWT_CTRL REGISTER(0xE0001000u)
#define DWT_CYCCNT REGISTER(0xE0001004u)

/* QEMU has no cycle counter. Its timers need no set-up, and count its own nanoseconds. */
#define TIM2_CNT REGISTER(0x40000024u)
#define TIM5_CNT REGISTER(0x40000C24u)
#define TIM5_PSC REGISTER(0x40000C28u)
#define SLOWER 16u

static uint8_t on_silicon;

uint8_t hil_port_read(void)
{
    while (!(USART1_SR & RECEIVED)) {
        if (!on_silicon) { /* a sleeping chip locks out the ST-Link, and so the next upload */
            sleep_until(USART1_IRQ);
        }
    }
    return (uint8_t)USART1_DR;
}

void hil_port_write(uint8_t byte)
{
    while (!(USART1_SR & ROOM_TO_SEND)) {
    }
    USART1_DR = byte;
}

uint64_t hil_port_clock(void)
{
    /* On the chip TIM5 has no clock and reads 0, which leaves 2^31 cycles: 12 seconds a step. */
    return hil_widen_pair(on_silicon ? DWT_CYCCNT : TIM2_CNT, TIM5_CNT, SLOWER);
}

int main(void)
{
    DEMCR |= 1u << 24;
    DWT_CTRL |= 1u;
    hil_stm32_setup();
    on_silicon = DWT_CYCCNT != 0;
    TIM5_PSC = (1u << SLOWER) - 1u;
    wake_on(USART1_IRQ);
    hil_serve(on_silicon ? HIL_CYCLES : HIL_TICKS, hil_stack_bottom, hil_stack_top);
    return 0;
}
