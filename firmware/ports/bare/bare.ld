/* Every board without a framework. The builder defines the sizes from the board's record. */
MEMORY
{
    FLASH (rx) : ORIGIN = hil_flash_origin, LENGTH = hil_flash_size
    RAM (rw)   : ORIGIN = hil_ram_origin, LENGTH = hil_ram_size
}

ENTRY(hil_reset)

SECTIONS
{
    .text : {
        KEEP(*(.hil_start))
        *(.text .text.*)
    } > FLASH

    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) } > FLASH

    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    .data : ALIGN(8) {
        hil_data_start = .;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(8);
        hil_data_end = .;
    } > RAM AT > FLASH
    hil_data_image = LOADADDR(.data);

    /* picolibc keeps errno in thread-local storage, which takes no room until it is given some. */
    .tbss (NOLOAD) : { hil_thread_data = .; *(.tbss .tbss.*) } > RAM

    .bss (NOLOAD) : {
        . += SIZEOF(.tbss);
        *(.sbss .sbss.* .bss .bss.* COMMON)
        . = ALIGN(8);
        hil_stack_bottom = .;
        PROVIDE(end = .); /* newlib's heap, for a library that has one */
    } > RAM

    hil_stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
