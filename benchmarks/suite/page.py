"""The Markdown of docs/benchmarks.md."""

import platform
import re
import subprocess
import textwrap
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from lmpcgen.support.files import write_atomically

_METHOD = """
`make bench` measures everything on this page and writes it. `python benchmarks/run.py --only
SECTION` repeats a part. DAQP's C is fetched with pip, and its set-up is kept in `build/bench`.

**The embedded figures are instruction counts from an emulator, not cycles on silicon.** No physical
board was measured. A real core needs more than one cycle for a load, a branch or a division, and
waits for its flash. Times in milliseconds are reckoned at 168 MHz and 1.5 cycles per instruction.

Work is counted by QEMU, exactly, from the first instruction of `NAME_step` to its return. The code
is float32, compiled with `-O2` and no other tuning flag, for a Cortex-M4F unless a table says
otherwise.

Flash and RAM are those of the whole HIL image, so they include its start-up code and serial link.
RAM is the static data plus the deepest stack that the runs reached.
"""


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    """`header` has its titles between bars. Whole numbers get thousands separators."""
    titles = header.split("|")
    lines = [titles, ["---"] + ["---:"] * (len(titles) - 1), *(map(_cell, row) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def seconds(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"


def joined(blocks: Iterable[str]) -> str:
    """Tables as they are, and paragraphs filled to the width of the other pages."""
    return "\n\n".join(block if block.startswith("|") else _filled(block) for block in blocks)


def update(path: Path, titles: Sequence[str], title: str, body: str) -> None:
    """Replace one section of the page, and keep those that it has of the others."""
    _, *parts = re.split(r"(?m)^## (.+)\n", path.read_text("utf-8") if path.exists() else "")
    bodies = dict(zip(parts[::2], parts[1::2], strict=True)) | {title: body}
    sections = [f"## {each}\n\n{bodies[each].strip()}" for each in titles if each in bodies]
    opening = joined([*_METHOD.split("\n\n"), _environment()])
    write_atomically(path, "\n\n".join(["# Benchmarks", opening, *sections]) + "\n")


def _cell(value: object) -> str:
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _filled(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def _environment() -> str:
    def release(program: str, option: str = "-dumpfullversion") -> str:
        return re.findall(r"\d+(?:\.\d+)+", subprocess.check_output([program, option], text=True))[
            0
        ]

    packages = ("lmpcgen", "cvxpygen", "daqp", "clarabel", "highspy")
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    return (
        f"Measured with {', '.join(f'{name} {version(name)}' for name in packages)}, "
        f"arm-none-eabi-gcc {release('arm-none-eabi-gcc')} and QEMU "
        f"{release('qemu-system-arm', '--version')}. The host is one core of "
        f"{names[0] if names else platform.machine()}, with Python {platform.python_version()}."
    )
