/* Reset on RISC-V. A trap comes here too, so the host sees a fault as a restart. */
    .option arch, +zicsr
    .section .hil_start, "ax"
    .globl hil_reset
    .type hil_reset, @function
    .balign 4
hil_reset:
    .cfi_startproc
    la t0, hil_reset
    csrw mtvec, t0
    la sp, hil_stack_top
    la tp, hil_thread_data
    tail hil_boot
    .cfi_endproc
    .size hil_reset, . - hil_reset
