"""The boards: our own, one record each in firmware/platform/boards, and PlatformIO's stock ones."""

import difflib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.library.folder import Library
from lmpcgen.support.files import shipped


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
    flash: int
    ram: int
    ports: tuple[str, ...]  # folders of firmware/ports
    tools: tuple[str, ...]
    emulator: Emulator
    uploader: tuple[str, ...]  # a command; empty if the port only suits the emulator


@dataclass(frozen=True)
class StockBoard:
    """A board of one of PlatformIO's own platforms, served by the Arduino port."""

    name: str
    platform: str
    ports = ("arduino",)

    @property
    def installed(self) -> bool:
        return (_platforms() / self.platform / "platform.json").is_file()


# Well-known ids, so that a project can be written before its platform is installed.
_STOCK_PLATFORMS = {
    "ststm32": r"(nucleo|disco|blackpill|bluepill|black)_\w+|genericSTM32\w+|adafruit_feather_f405",
    "teensy": r"teensy(lc|2|2pp|3[0156]|4[01]|mm)",
    "espressif32": r"[\w-]*esp32[\w-]*|nodemcu-32s|lolin32|lolin_d32|lolin_[cs]\d\w*",
    "espressif8266": r"nodemcuv2|d1_mini|esp12e",
    "raspberrypi": r"pico|nanorp2040connect",
    "atmelavr": r"uno|leonardo|micro|nanoatmega328(new)?",
    "atmelsam": r"due|dueUSB|zero|zeroUSB|mkrzero|nano_33_iot|adafruit_feather_m[04]",
    "nordicnrf51": r"bbcmicrobit",
    "nordicnrf52": r"bbcmicrobit_v2|nano33ble|nrf52840_dk",
    "renesas-ra": r"uno_r4_(minima|wifi)",
}
_STOCK_EXAMPLES = ("nucleo_f446re", "teensy41", "esp32dev", "pico")
_WORD = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"  # all that may reach platformio.ini or name a folder


def find_board(name: str) -> Board | StockBoard:
    """A board by our name, an alias, PlatformIO's id, or `PLATFORM:ID`."""
    known = {
        _plain(alias): board for board in BOARDS.values() for alias in (board.name, *board.aliases)
    }
    if _plain(name) in known:
        return known[_plain(name)]
    if match := re.fullmatch(f"({_WORD}):({_WORD})", name):
        return StockBoard(match[2], match[1])
    if re.fullmatch(_WORD, name) and (platform := _stock_platform(name)):
        return StockBoard(name, platform)
    close = difflib.get_close_matches(name.lower(), [*BOARDS, *_STOCK_EXAMPLES], n=1)
    raise InputError(
        f"board: {name!r} is not known.{f' Did you mean {close[0]}?' if close else ''} "
        f"Choose one of {', '.join(BOARDS)}, or a PlatformIO id such as "
        f"{', '.join(_STOCK_EXAMPLES)}. Write any other PlatformIO board as PLATFORM:ID."
    )


def default_board(library: Library) -> str:
    """cvxpygen's solvers need double precision and more RAM than an STM32F405 has."""
    return "cortex-m7" if library.backend == "cvxpygen" else "stm32f405"


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _platforms() -> Path:
    core = Path(os.environ.get("PLATFORMIO_CORE_DIR") or "~/.platformio").expanduser()
    return Path(os.environ.get("PLATFORMIO_PLATFORMS_DIR") or core / "platforms")


def _stock_platform(name: str) -> str | None:
    for file in sorted(_platforms().glob(f"*/boards/{name}.json")):
        if re.fullmatch(_WORD, platform := file.parents[1].name):
            return platform
    return next((key for key, ids in _STOCK_PLATFORMS.items() if re.fullmatch(ids, name)), None)


def _read_board(file: Path) -> Board:
    record = json.loads(file.read_bytes())
    ours = record["lmpcgen"]
    return Board(
        name=file.stem,
        title=record["name"],
        aliases=tuple(ours["aliases"]),
        prefix=record["build"]["prefix"],
        machine=tuple(record["build"]["machine"]),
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
