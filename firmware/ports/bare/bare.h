/* Shared by the ports that run without a framework. */
#ifndef LMPCGEN_BARE_H
#define LMPCGEN_BARE_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))

/* From bare.ld: the stack has all the RAM that the variables leave. */
extern uint32_t hil_stack_bottom[], hil_stack_top[];

/* Gives the variables their first values, then calls main. */
void hil_boot(void);

int main(void);

#endif
