/* An Arduino Mega 2560 in simavr, with its boot loader, behind a pseudo-terminal. It prints that
 * port whenever it is free. Opening it resets the chip, which runs no faster than the board would.
 * Usage: mega2560 BOOT_LOADER.hex FIRMWARE.hex
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#define HERTZ 16000000
#define BOOT_SECTION 0x3E000
#define SLICE 1600 /* cycles: a little over one byte at 115200 baud */

static int terminal;

static void transmit(avr_irq_t *irq, uint32_t value, void *unused)
{
    const uint8_t byte = (uint8_t)value;
    (void)!write(terminal, &byte, 1);
}

static void flash(avr_t *chip, const char *file)
{
    ihex_chunk_p chunks;
    const int count = read_ihex_chunks(file, &chunks);
    if (count <= 0) {
        exit(1);
    }
    for (int i = 0; i < count; i++) {
        avr_loadcode(chip, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
    }
}

static int is_open(void)
{
    struct pollfd state = {terminal, 0, 0};
    return poll(&state, 1, 0) == 0; /* else it has hung up */
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* On a busy computer the chip falls behind. So each byte is stamped as it comes, and reaches the
 * chip at that time of the chip's own. */
static struct {
    double time;
    uint8_t byte;
} queue[1 << 16];

static void serve(avr_t *chip, avr_irq_t *receiver)
{
    const double opened = now();
    const avr_cycle_count_t first = chip->cycle;
    uint16_t head = 0, tail = 0;

    while (is_open()) {
        const double chip_time = (double)(chip->cycle - first) / HERTZ;
        while (read(terminal, &queue[head].byte, 1) == 1) {
            queue[head++].time = now() - opened;
        }
        if (chip_time > now() - opened) {
            usleep(500);
            continue;
        }
        if (tail != head && queue[tail].time <= chip_time) {
            avr_raise_irq(receiver, queue[tail++].byte);
        }
        for (const avr_cycle_count_t end = chip->cycle + SLICE; chip->cycle < end;) {
            if (avr_run(chip) >= cpu_Done) {
                exit(1);
            }
        }
    }
}

int main(int count, char **words)
{
    avr_t *chip = avr_make_mcu_by_name("atmega2560");
    const uint32_t uart = AVR_IOCTL_UART_GETIRQ('0');
    uint32_t no_flags = 0;
    struct termios modes;

    avr_init(chip);
    chip->frequency = HERTZ;
    flash(chip, words[1]);
    flash(chip, words[2]);
    chip->reset_pc = BOOT_SECTION; /* the BOOTRST fuse */
    avr_irq_register_notify(avr_io_getirq(chip, uart, UART_IRQ_OUTPUT), transmit, NULL);

    terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    unlockpt(terminal);
    tcgetattr(terminal, &modes);
    cfmakeraw(&modes);
    tcsetattr(terminal, TCSANOW, &modes);
    close(open(ptsname(terminal), O_RDWR | O_NOCTTY)); /* a new one does not count as hung up */

    for (;;) {
        fprintf(stderr, "%s\n", ptsname(terminal));
        while (!is_open()) {
            usleep(1000);
        }
        avr_reset(chip);
        avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
        serve(chip, avr_io_getirq(chip, uart, UART_IRQ_INPUT));
    }
}
