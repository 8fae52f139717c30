"""The STM32F405's set-up, which QEMU ignores, run against a model of the chip's registers.

Addresses, fields and limits are those of ST's reference manual, RM0090.
"""

import ctypes
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from lmpcgen.support.files import shipped
from lmpcgen.support.tools import host_compiler

RCC, PWR, FLASH, GPIOA, USART1 = 0x40023800, 0x40007000, 0x40023C00, 0x40020000, 0x40011000
CR, PLLCFGR, CFGR, AHB1ENR, APB1ENR, APB2ENR = (RCC + at for at in (0, 4, 8, 0x30, 0x40, 0x44))
GATES = {PWR: (APB1ENR, 28), GPIOA: (AHB1ENR, 0), USART1: (APB2ENR, 4)}
HSI = 16e6


class Chip:
    """Reacts to what was written, at the next access."""

    def __init__(self, pll_locks):
        self.registers, self.pll_locks, self.faults = defaultdict(ctypes.c_uint32), pll_locks, []
        self.registers[CR].value, self.registers[PLLCFGR].value = 0x83, 0x24003010
        self.registers[GPIOA].value = 0xA8000000

    def field(self, address, at, width=1):
        return self.registers[address].value >> at & (1 << width) - 1

    @property
    def vco(self):
        return HSI / self.field(PLLCFGR, 0, 6) * self.field(PLLCFGR, 6, 9)

    @property
    def core(self):
        on_pll = self.field(CFGR, 2, 2) == 2
        return self.vco / (2 + 2 * self.field(PLLCFGR, 16, 2)) if on_pll else HSI

    def bus(self, at):
        return self.core / 2 ** max(self.field(CFGR, at, 3) - 3, 0)

    def access(self, address):
        if self.pll_locks and self.field(CR, 24) and not self.field(PLLCFGR, 22):
            self.registers[CR].value |= 1 << 25
        if self.field(CR, 25) and self.field(CFGR, 0, 2) == 2:
            self.registers[CFGR].value |= 2 << 2
        gate = GATES.get(address & ~0x3FF)
        rules = {
            "no clock": gate is None or self.field(*gate),
            "too few wait states": self.core <= 30e6 * (1 + self.field(FLASH, 0, 3)),
            "low voltage": self.core <= 144e6 or self.field(PWR, 14),
            "a bus too fast": self.bus(10) <= 42e6 and self.bus(13) <= 84e6,
        }
        self.faults += [fault for fault, holds in rules.items() if not holds]
        return ctypes.addressof(self.registers[address])


@pytest.mark.parametrize(("pll_locks", "core"), [(True, 168e6), (False, HSI)])
def test_clocks_pins_and_baud_rate(tmp_path, pll_locks, core):
    (tmp_path / "locate.c").write_text("void *locate;\n")
    source = shipped("firmware") / "ports" / "stm32f405" / "setup.c"
    words = ["-shared", "-fPIC", "-I", Path(__file__).parent / "stm32_model", source, "locate.c"]
    subprocess.run([*host_compiler(), *words, "-o", "setup.so"], cwd=tmp_path, check=True)
    chip, port = Chip(pll_locks), ctypes.CDLL(tmp_path / "setup.so")
    callback = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_uint32)(chip.access)
    ctypes.c_void_p.in_dll(port, "locate").value = ctypes.cast(callback, ctypes.c_void_p).value
    port.hil_stm32_setup()

    assert not chip.faults
    assert chip.core == core
    assert 1e6 <= HSI / chip.field(PLLCFGR, 0, 6) <= 2e6 and 100e6 <= chip.vco <= 432e6
    assert chip.bus(13) / chip.field(USART1 + 8, 0, 16) == pytest.approx(115200, rel=0.002)
    assert [chip.field(USART1 + 0xC, bit) for bit in (13, 3, 2, 12, 10)] == [1, 1, 1, 0, 0]  # 8N1
    for pin in (9, 10):
        assert chip.field(GPIOA, 2 * pin, 2) == 2  # an alternate function,
        assert chip.field(GPIOA + 0x24, 4 * (pin - 8), 4) == 7  # that of USART1
    assert chip.field(GPIOA, 26, 6) == 0b101010  # the debugger keeps its pins


@pytest.mark.parametrize(("cycles", "sleeps"), [(1234, 0), (0, 1)], ids=["chip", "emulator"])
def test_only_the_emulator_sleeps_since_that_locks_out_an_upload(tmp_path, cycles, sleeps):
    (tmp_path / "cortex_m.h").write_text(
        '#include "bare.h"\nextern int slept;\n#define wake_on(irq)\n'
        "#define sleep_until(irq) slept = 1\n#define hil_stack_bottom 0\n#define hil_stack_top 0\n"
    )
    (tmp_path / "model.c").write_text(f"""
        #include <stdlib.h>
        #include "hil_port.h"
        int slept;
        static volatile uint32_t *model(uint32_t address) {{
            static uint32_t value, polls;
            value = address == 0xE0001004 ? {cycles} : address == {USART1} && ++polls > 3 ? 32 : 0;
            return &value;
        }}
        volatile uint32_t *(*locate)(uint32_t) = model;
        void hil_stm32_setup(void) {{}}
        void hil_serve(hil_clock_unit u, void *b, void *t) {{ hil_port_read(); exit(10 + slept); }}
    """)
    firmware = shipped("firmware")
    words = ["-I.", "-I", Path(__file__).parent / "stm32_model", "-I", firmware / "hil", "model.c"]
    source = firmware / "ports" / "stm32f405" / "port.c"
    subprocess.run([*host_compiler(), *words, source, "-o", "model"], cwd=tmp_path, check=True)
    assert subprocess.run(tmp_path / "model").returncode == 10 + sleeps
