// Any board with an Arduino core, over its default serial port or the chip's own USB.
#include <Arduino.h>

#include "hil_port.h"

// Where the chip has both, the firmware answers on whichever the host spoke to last.
#if defined(ARDUINO_ARCH_STM32) && defined(USBD_USE_CDC) && defined(DISABLE_GENERIC_SERIALUSB)
#define OTHER_SERIAL SerialUSB
#elif defined(ARDUINO_ARCH_ESP32) && ARDUINO_USB_CDC_ON_BOOT
#define OTHER_SERIAL Serial0
#elif defined(SERIAL_PORT_USBVIRTUAL) && (defined(ARDUINO_SAM_DUE) || defined(ARDUINO_SAMD_ZERO))
#define OTHER_SERIAL SERIAL_PORT_USBVIRTUAL
#endif
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h> // Adafruit's cores link their USB port only for those who include it
#endif

static Stream *line = &Serial;

uint8_t hil_port_read(void)
{
    while (!line->available()) {
#ifdef OTHER_SERIAL
        line = line == &Serial ? static_cast<Stream *>(&OTHER_SERIAL) : &Serial;
#endif
        yield();
#ifdef __AVR__
        // No effect on the chip. QEMU overlooks an interrupt that came while they were masked,
        // until the next return from one.
        __asm__ volatile("rcall 1f\n\trjmp 2f\n1:\treti\n2:");
#endif
    }
    return static_cast<uint8_t>(line->read());
}

void hil_port_write(uint8_t byte)
{
    line->write(byte);
}

uint64_t hil_port_clock(void)
{
    return hil_widen(micros());
}

void setup()
{
    Serial.begin(115200);
#ifdef OTHER_SERIAL
    OTHER_SERIAL.begin(115200);
#endif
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
