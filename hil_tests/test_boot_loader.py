"""`hil --port` through the Mega 2560's real boot loader, on a chip that simavr emulates."""

import subprocess
from pathlib import Path

import pytest
import serial

import lmpcgen
from lmpcgen.hil.frames import Command
from lmpcgen.hil.link import Link, LinkError
from lmpcgen.support.tools import host_compiler, require

BOOT_LOADER = "bootloaders/stk500v2/stk500boot_v2_mega2560.hex"


@pytest.fixture
def mega(generated, tmp_path):
    """The library that it holds, and its port each time that is free."""
    library = generated("paper_enlarge", columns=64, policy="safe")
    firmware = lmpcgen.build_firmware(library, "mega2560").project / "firmware.hex"
    source, board = Path(__file__).with_name("mega2560.c"), tmp_path / "mega2560"
    subprocess.run([*host_compiler(), "-O1", source, "-lsimavr", "-o", board], check=True)
    command = [board, Path(require("arduino-core-avr"), BOOT_LOADER), firmware]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield library, (line.strip() for line in process.stderr if line.startswith("/dev"))
        finally:
            process.kill()


def test_hil_waits_for_the_boot_loader_to_leave(mega):
    library, ports = mega
    with serial.Serial(next(ports), 115200, timeout=0.02) as eager, pytest.raises(LinkError):
        Link(eager).request(Command.HELLO, b"", 3)  # speaking at once keeps it there
    result = lmpcgen.run_hil(library, "mega2560", port=next(ports), runs=2, steps=6, timeout=60)
    assert result.passed, result.summary()
    assert (result.unit, result.host_deviation) == ("microseconds", 0)
