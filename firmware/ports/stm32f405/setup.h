#ifndef LMPCGEN_STM32F405_SETUP_H
#define LMPCGEN_STM32F405_SETUP_H

#include "bare.h"

#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100Cu)

/* 168 MHz from the internal oscillator, and USART1 on PA9 (TX) and PA10 (RX). */
void hil_stm32_setup(void);

#endif
