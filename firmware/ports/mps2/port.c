/* Arm's MPS2 as QEMU has it: AN500 (Cortex-M7) and AN386 (Cortex-M4F). */
#include "cortex_m.h"
#include "hil_port.h"

#define UART_DATA REGISTER(0x40004000u)
#define UART_STATE REGISTER(0x40004004u)
#define UART_CTRL REGISTER(0x40004008u)
#define UART_INTCLEAR REGISTER(0x4000400Cu)
#define UART_BAUDDIV REGISTER(0x40004010u)
#define UART_IRQ 0u
#define SENDING 1u
#define RECEIVED 2u

/* The halves of the dual timer, which count down at 25 MHz. */
#define TIMER_LOAD(half) REGISTER(0x40002000u + 0x20u * (half))
#define TIMER_VALUE(half) REGISTER(0x40002004u + 0x20u * (half))
#define TIMER_CONTROL(half) REGISTER(0x40002008u + 0x20u * (half))
#define RUN_32_BITS 0x82u
#define DIVIDE_BY_256 0x08u

uint8_t hil_port_read(void)
{
    while (!(UART_STATE & RECEIVED)) {
        sleep_until(UART_IRQ);
        UART_INTCLEAR = RECEIVED;
    }
    return (uint8_t)UART_DATA;
}

void hil_port_write(uint8_t byte)
{
    while (UART_STATE & SENDING) {
    }
    UART_DATA = byte;
}

uint64_t hil_port_clock(void)
{
    return hil_widen_pair(~TIMER_VALUE(0u), ~TIMER_VALUE(1u), 8);
}

int main(void)
{
    TIMER_LOAD(0u) = UINT32_MAX;
    TIMER_LOAD(1u) = UINT32_MAX;
    TIMER_CONTROL(0u) = RUN_32_BITS;
    TIMER_CONTROL(1u) = RUN_32_BITS | DIVIDE_BY_256;
    UART_BAUDDIV = 25000000u / 115200u;
    UART_CTRL = 1u | 1u << 1 | 1u << 3; /* TX, RX, wake on a byte */
    wake_on(UART_IRQ);
    hil_serve(HIL_TICKS, hil_stack_bottom, hil_stack_top);
    return 0;
}
