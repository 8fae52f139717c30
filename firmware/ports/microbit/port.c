/* The nRF51 (Cortex-M0) as QEMU's microbit has it: no pins to set, and two 32-bit timers. */
#include "cortex_m.h"
#include "hil_port.h"

#define UART_STARTRX REGISTER(0x40002000u)
#define UART_STARTTX REGISTER(0x40002008u)
#define UART_RXDRDY REGISTER(0x40002108u)
#define UART_TXDRDY REGISTER(0x4000211Cu)
#define UART_INTENSET REGISTER(0x40002304u)
#define UART_ENABLE REGISTER(0x40002500u)
#define UART_RXD REGISTER(0x40002518u)
#define UART_TXD REGISTER(0x4000251Cu)
#define UART_IRQ 2u

#define FAST 0x40008000u /* TIMER0, at 16 MHz */
#define SLOW 0x40009000u /* TIMER1 */
#define SLOWER 9u
#define TIMER_START(timer) REGISTER(timer)
#define TIMER_CAPTURE(timer) REGISTER((timer) + 0x040u)
#define TIMER_BITMODE(timer) REGISTER((timer) + 0x508u)
#define TIMER_PRESCALER(timer) REGISTER((timer) + 0x510u)
#define TIMER_CAPTURED(timer) REGISTER((timer) + 0x540u)

uint8_t hil_port_read(void)
{
    while (!UART_RXDRDY) {
        sleep_until(UART_IRQ);
    }
    UART_RXDRDY = 0;
    return (uint8_t)UART_RXD;
}

void hil_port_write(uint8_t byte)
{
    UART_TXDRDY = 0;
    UART_TXD = byte;
    while (!UART_TXDRDY) {
    }
}

uint64_t hil_port_clock(void)
{
    TIMER_CAPTURE(FAST) = 1;
    TIMER_CAPTURE(SLOW) = 1;
    return hil_widen_pair(TIMER_CAPTURED(FAST), TIMER_CAPTURED(SLOW), SLOWER);
}

static void start_timer(uint32_t timer, uint32_t shift)
{
    TIMER_BITMODE(timer) = 3;
    TIMER_PRESCALER(timer) = shift;
    TIMER_START(timer) = 1;
}

int main(void)
{
    UART_ENABLE = 4;
    UART_INTENSET = 1u << 2;
    UART_STARTRX = 1;
    UART_STARTTX = 1;
    start_timer(FAST, 0);
    start_timer(SLOW, SLOWER);
    wake_on(UART_IRQ);
    hil_serve(HIL_TICKS, hil_stack_bottom, hil_stack_top);
    return 0;
}
