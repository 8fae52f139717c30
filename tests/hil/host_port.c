/* The HIL firmware on this computer: bytes from stdin, replies to stdout. */
#include <stdio.h>
#include <stdlib.h>

#include "hil_port.h"

uint8_t hil_port_read(void)
{
    const int byte = getchar();
    if (byte == EOF) {
        exit(0);
    }
    return (uint8_t)byte;
}

void hil_port_write(uint8_t byte)
{
    putchar(byte);
}

uint64_t hil_port_clock(void)
{
    return 0;
}

int main(void)
{
    hil_serve(HIL_TICKS, NULL, NULL);
    return 1;
}
