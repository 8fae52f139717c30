/* SiFive's E31 (RV32IMAC, no FPU) as QEMU's sifive_e has it. */
#include "bare.h"
#include "hil_port.h"

#define UART_TXDATA REGISTER(0x10013000u)
#define UART_RXDATA REGISTER(0x10013004u)
#define UART_TXCTRL REGISTER(0x10013008u)
#define UART_RXCTRL REGISTER(0x1001300Cu)
#define UART_IE REGISTER(0x10013010u)
#define UART_IRQ 3u
#define NOT_READY (1u << 31)

#define PLIC_PRIORITY(irq) REGISTER(0x0C000000u + 4u * (irq))
#define PLIC_ENABLE REGISTER(0x0C002000u)
#define PLIC_CLAIM REGISTER(0x0C200004u)

/* Naming the extension in -march would lose the compiler's matching C library. */
#define CSR(instruction) ".option push\n.option arch, +zicsr\n" instruction "\n.option pop"

uint8_t hil_port_read(void)
{
    uint32_t data;
    while ((data = UART_RXDATA) & NOT_READY) {
        __asm__ volatile("wfi" ::: "memory");
        PLIC_CLAIM = PLIC_CLAIM; /* claims the request, and completes it */
    }
    return (uint8_t)data;
}

void hil_port_write(uint8_t byte)
{
    while (UART_TXDATA & NOT_READY) {
    }
    UART_TXDATA = byte;
}

uint64_t hil_port_clock(void)
{
    uint32_t before, low, after;
    __asm__ volatile(CSR("csrr %0, minstreth\ncsrr %1, minstret\ncsrr %2, minstreth")
                     : "=r"(before), "=r"(low), "=r"(after));
    /* If the high word changed and the low one has not wrapped yet, the earlier one belongs to
     * it. Retrying instead would change the cost of timing. */
    return (uint64_t)(after - ((after - before) & (low >> 31))) << 32 | low;
}

int main(void)
{
    UART_TXCTRL = 1;
    UART_RXCTRL = 1;
    UART_IE = 1u << 1;
    PLIC_PRIORITY(UART_IRQ) = 1;
    PLIC_ENABLE = 1u << UART_IRQ;
    __asm__ volatile(CSR("csrs mie, %0") : : "r"(1u << 11)); /* wakes; mstatus keeps it masked */
    hil_serve(HIL_TICKS, hil_stack_bottom, hil_stack_top);
    return 0;
}
