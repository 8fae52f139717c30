// Any board with an Arduino core, over its default serial port.
#include <Arduino.h>

#include "hil_port.h"

uint8_t hil_port_read(void)
{
    while (!Serial.available()) {
        yield();
#ifdef __AVR__
        // No effect on the chip. QEMU overlooks an interrupt that came while they were masked,
        // until the next return from one.
        __asm__ volatile("rcall 1f\n\trjmp 2f\n1:\treti\n2:");
#endif
    }
    return static_cast<uint8_t>(Serial.read());
}

void hil_port_write(uint8_t byte)
{
    Serial.write(byte);
}

uint64_t hil_port_clock(void)
{
    return hil_widen(micros());
}

void setup()
{
    Serial.begin(115200);
}

#ifdef __AVR__
extern char __heap_start; // nothing here allocates, so the stack has all RAM from there on

void loop()
{
    hil_serve(HIL_MICROSECONDS, &__heap_start, reinterpret_cast<void *>(RAMEND + 1));
}
#else
void loop()
{
    hil_serve(HIL_MICROSECONDS, nullptr, nullptr); // the stack's place is the core's own business
}
#endif
