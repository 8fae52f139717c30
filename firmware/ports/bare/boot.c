#include "bare.h"

extern uint32_t hil_data_image[], hil_data_start[], hil_data_end[];

void hil_boot(void)
{
    /* Volatile, or the loops become calls that link memcpy and memset into every image. */
    volatile uint32_t *word = hil_data_start;
    const uint32_t *value = hil_data_image;
    while (word < hil_data_end) {
        *word++ = *value++;
    }
    while (word < hil_stack_bottom) {
        *word++ = 0;
    }
    main();
}
