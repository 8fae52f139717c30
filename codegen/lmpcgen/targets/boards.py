"""The boards: our own, one record each in firmware/platform/boards, and PlatformIO's stock ones."""

import difflib
import json
import re
from dataclasses import dataclass
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.library.folder import Library
from lmpcgen.support.files import shipped
from lmpcgen.targets.stock import EXAMPLES, StockBoard, clock_of, find_stock_board


@dataclass(frozen=True)
class Emulator:
    """How QEMU runs a board. Each instruction takes 2^shift ns of the port's clock."""

    program: str
    machine: str
    load: str  # the option that takes the image
    shift: int | None  # None where QEMU does not have the port's clock
    clock_hertz: int | None

    @property
    def ticks_per_instruction(self) -> float | None:
        if self.shift is None or self.clock_hertz is None:
            return None
        return self.clock_hertz * (1 << self.shift) / 1e9


@dataclass(frozen=True)
class Board:
    """A board of the local platform, which builds with no network and has an emulator."""

    name: str
    title: str
    aliases: tuple[str, ...]
    prefix: str  # of the cross tools
    machine: tuple[str, ...]  # the compiler's flags for this core
    clock: float | None  # in MHz. None for a board that stands for any part with its core
    flash: int
    ram: int
    ports: tuple[str, ...]  # folders of firmware/ports
    tools: tuple[str, ...]
    emulator: Emulator
    uploader: tuple[str, ...]  # a command; empty if the port only suits the emulator

    @property
    def is_cortex_m4f(self) -> bool:
        """The core for which a library's instructions are counted."""
        return {"-mcpu=cortex-m4", "-mfloat-abi=hard"} <= set(self.machine)


def find_board(name: str) -> Board | StockBoard:
    """A board by our name, an alias, PlatformIO's id, or `PLATFORM:ID`."""
    known = {
        _plain(alias): board for board in BOARDS.values() for alias in (board.name, *board.aliases)
    }
    if _plain(name) in known:
        return known[_plain(name)]
    if stock := find_stock_board(name):
        return stock
    # Other digits mean another chip, whose firmware would not run.
    alike = [other for other in (*BOARDS, *EXAMPLES) if _digits(other) == _digits(name)]
    close = difflib.get_close_matches(name.lower(), alike, n=1)
    raise InputError(
        f"board: {name!r} is not known.{f' Did you mean {close[0]}?' if close else ''} "
        f"Choose one of {', '.join(BOARDS)}, or a PlatformIO id such as {', '.join(EXAMPLES)}. "
        "For any other, install its platform or write PLATFORM:ID."
    )


def default_board(library: Library) -> str:
    """cvxpygen's solvers need double precision and more RAM than an STM32F405 has."""
    return "cortex-m7" if library.backend == "cvxpygen" else "stm32f405"


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _digits(name: str) -> list[str]:
    return sorted(filter(str.isdigit, name))


def _read_board(file: Path) -> Board:
    record = json.loads(file.read_bytes())
    ours = record["lmpcgen"]
    return Board(
        name=file.stem,
        title=record["name"],
        aliases=tuple(ours["aliases"]),
        prefix=record["build"]["prefix"],
        machine=tuple(record["build"]["machine"]),
        clock=clock_of(record),
        flash=record["upload"]["maximum_size"],
        ram=record["upload"]["maximum_ram_size"],
        ports=tuple(ours["ports"]),
        tools=tuple(ours["tools"]),
        emulator=Emulator(**ours["emulator"]),
        uploader=tuple(ours.get("uploader", ())),
    )


BOARDS = {
    file.stem: _read_board(file)
    for file in sorted((shipped("firmware") / "platform" / "boards").glob("*.json"))
}
