/* Stands in for the port's own bare.h, and sends every register access to the test. */
#include <stdint.h>

extern volatile uint32_t *(*locate)(uint32_t address);
#define REGISTER(address) (*locate(address))
