/* The target's end of the HIL link: runs the controller on request, and times it.
 *
 * A frame is FLAG, payload, command, sequence number, CRC-32, FLAG. FLAG and ESCAPE inside it
 * are escaped, so a damaged frame never costs more than itself. Numbers are little-endian.
 */
#include <stddef.h>

#include "hil_config.h"
#include "hil_port.h"

#define PROTOCOL 1
#define FLAG 0x7Eu
#define ESCAPE 0x7Du
#define FLIP 0x20u
#define TRAILER 6u                /* command, sequence number, CRC */
#define HASH_SIZE 16u
#define CRC_START 0xFFFFFFFFul
#define CRC_RESIDUE 0xDEBB20E3ul  /* what any message followed by its own CRC comes to */
#define PAINT 0xC5ACCE55ul
#define PAINT_CLEARANCE 16u       /* bytes left alone below the painter's own variable */
#define OUT_OF_LINE __attribute__((noinline))

/* The other commands are the library's timed calls, which hil_config.h lists. */
enum { HELLO, INIT, BUDGET, STACK, IDLE = 6, REPLY = 0x80, RESTARTED = 0xFF };

typedef HIL_API(real) Real;
typedef HIL_API(status) (*Entry)(HIL_API(workspace) *, const Real *, Real *);

typedef union {
    Real x[HIL_REQUEST_REALS];
    uint32_t budget;
    uint8_t bytes[HIL_REQUEST_REALS * sizeof(Real) + TRAILER];
} Request;

typedef struct {
    uint64_t ticks;
    Real u[HIL_INPUTS];
    int8_t status;
} Outcome;

typedef struct {
    uint32_t fingerprint;
    uint8_t protocol, real_size;
    char table_hash[HASH_SIZE + 1];
} Identity;

static const Identity identity = {HIL_FINGERPRINT, PROTOCOL, sizeof(Real), HIL_HASH};
static HIL_API(workspace) workspace;
static Request request;
static Outcome outcome; /* kept, so that a repeated request is answered without a second step */

OUT_OF_LINE static uint32_t crc_add(uint32_t crc, uint8_t byte)
{
    uint8_t bit;
    crc ^= byte;
    for (bit = 0; bit < 8; ++bit) {
        crc = (crc >> 1) ^ ((crc & 1u) ? (uint32_t)0xEDB88320ul : 0u);
    }
    return crc;
}

/* Waits for an intact frame, and returns the size of its payload. */
static size_t receive(void)
{
    for (;;) {
        uint32_t crc = CRC_START;
        size_t size = 0;
        uint8_t byte, flip = 0;
        while ((byte = hil_port_read()) != FLAG) {
            if (byte == ESCAPE) {
                flip = FLIP;
                continue;
            }
            byte ^= flip;
            flip = 0;
            crc = crc_add(crc, byte);
            if (size < sizeof request.bytes) {
                request.bytes[size] = byte;
            }
            size += size <= sizeof request.bytes;
        }
        if (size >= TRAILER && size <= sizeof request.bytes && crc == CRC_RESIDUE) {
            return size - TRAILER;
        }
    }
}

OUT_OF_LINE static uint32_t put(uint32_t crc, const void *data, size_t size)
{
    const uint8_t *next = data;
    for (; size > 0; --size, ++next) {
        const int special = *next == FLAG || *next == ESCAPE;
        if (special) {
            hil_port_write(ESCAPE);
        }
        hil_port_write((uint8_t)(special ? *next ^ FLIP : *next));
        crc = crc_add(crc, *next);
    }
    return crc;
}

/* In a frame of its own, which is then the deepest. */
OUT_OF_LINE static void paint(volatile uint32_t *word)
{
    volatile uint8_t here = 0;
    while (word != NULL && (uintptr_t)word < (uintptr_t)&here - PAINT_CLEARANCE) {
        *word++ = PAINT;
    }
}

static const uint8_t *deepest(const volatile uint32_t *word)
{
    while (word != NULL && *word == PAINT) {
        ++word;
    }
    return (const uint8_t *)word;
}

/* Timed like a step, so that the host can subtract the cost of timing. */
static HIL_API(status) idle(HIL_API(workspace) *ws, const Real *x, Real *u)
{
    (void)ws;
    (void)x;
    (void)u;
    return (HIL_API(status))0;
}

/* Volatile, so that the compiler gives every entry the same instructions around its call. */
static void measure(volatile Entry entry)
{
    const uint64_t start = hil_port_clock();
    outcome.status = (int8_t)entry(&workspace, request.x, outcome.u);
    outcome.ticks = hil_port_clock() - start;
}

#define CHOOSE(number, reals, function)    \
    if (command == (number)) {             \
        entry = (function);                \
        expected = (reals) * sizeof(Real); \
    }

void hil_serve(hil_clock_unit unit, void *bottom, void *top)
{
    uint8_t trailer[2] = {0, 0}; /* of the last reply */
    uint8_t initialised = 0;

    paint(bottom);
    for (;;) {
        const size_t size = receive();
        const uint8_t command = request.bytes[size], sequence = request.bytes[size + 1];
        const int repeated = trailer[0] == (command | REPLY) && trailer[1] == sequence;
        uint32_t crc = CRC_START, words[2];
        size_t expected = command == BUDGET ? sizeof request.budget : 0;
        Entry entry = command == IDLE ? idle : NULL;

        HIL_CALLS(CHOOSE)
        if ((command > STACK && !entry) || size != expected) {
            continue;
        }
        trailer[0] = (uint8_t)(command | REPLY);
        trailer[1] = sequence;
        if (entry && initialised && !repeated) {
            measure(entry);
        }
        hil_port_write(FLAG); /* only now: an interrupt-driven port would send it during the step */
        if (command == HELLO) {
            words[0] = (uint32_t)unit;
            crc = put(put(crc, words, 1), &identity, offsetof(Identity, table_hash) + HASH_SIZE);
        } else if (command == INIT) {
            HIL_API(init)(&workspace);
            initialised = 1;
        } else if (!initialised) {
            trailer[0] = RESTARTED;
        } else if (command == BUDGET) {
            HIL_API(set_budget)(&workspace, request.budget);
        } else if (command == STACK) {
            const uintptr_t mark = (uintptr_t)deepest(bottom);
            words[0] = (uint32_t)((uintptr_t)top - mark);
            words[1] = (uint32_t)(mark - (uintptr_t)bottom);
            crc = put(crc, words, sizeof words);
        } else {
            crc = put(crc, &outcome, offsetof(Outcome, status) + 1);
        }
        words[0] = ~put(crc, trailer, sizeof trailer);
        put(0, words, sizeof words[0]);
        hil_port_write(FLAG);
    }
}
