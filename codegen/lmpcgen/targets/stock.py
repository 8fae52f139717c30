"""Boards of PlatformIO's own platforms, and what the user has installed of PlatformIO."""

import json
import os
import re
import shutil
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lmpcgen.errors import InputError

WORD = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"  # all that may reach platformio.ini or name a folder
EXAMPLES = ("nucleo_f446re", "teensy41", "esp32dev", "pico")

# Well-known ids, so that a project can be written before its platform is installed.
_PLATFORMS = {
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
# Those of them that have no Arduino core. An installed platform's own record overrules this.
_NO_ARDUINO = re.compile(
    r"nucleo_(f070rb|f303ze|f334r8|f412zg|f413zh|g491re|h745zi_q|l011k4|l486rg)"
    r"|disco_(f051r8|f334c8|f401vc|f411ve|f412zg|f429zi|f469ni|f723ie|f750n8|f769ni|g071rb"
    r"|h735ig|h747xi|l053c8|l100rc|l152rb|l476vg|l496ag)"
    r"|genericSTM32F3(03CB|73RC)|[\w-]*esp32-?c6[\w-]*|esp32-s2-franzininho"
)
# Their USB socket leads to the chip itself, and their records do not say so.
_STM32_WITH_USB = re.compile(
    r"(robotdyn_)?(black|blue)(pill)?_f(?!103c6)\w+|genericSTM32F(103C[8B]|4[01]1C[CE])"
    r"|(adafruit_feather|sparkfun_micromod)_f405|(weact|devebox|diymore|pybstick26)_\w+"
    r"|electrosmith_daisy\w*"
)
_SMALL_STACKS = {"renesas-ra": 1024}  # bytes that a platform's Arduino core reserves


@dataclass(frozen=True)
class StockBoard:
    """A board that the Arduino port serves."""

    name: str
    platform: str
    ports = ("arduino",)

    @property
    def installed(self) -> bool:
        return bool(self._folders)

    @property
    def clock(self) -> float | None:
        return clock_of(self._record)

    @property
    def reserved_stack(self) -> int | None:
        return _SMALL_STACKS.get(self.platform)

    @property
    def usb_flags(self) -> list[str]:
        """Turn on the chip's own USB port, in the cores that leave it off."""
        if self.platform == "ststm32" and _STM32_WITH_USB.fullmatch(self.name):
            return ["-DPIO_FRAMEWORK_ARDUINO_ENABLE_CDC_WITHOUT_SERIAL"]
        chip = self._record.get("build", {}).get("mcu", self.name)
        family = re.search(r"(?:32|lolin)[-_]?(s2|s3|c3|c5|c6|h2|p4)", chip)
        if self.platform != "espressif32" or not family:
            return []
        # Only the S2 lacks the USB serial peripheral, and only it and the S3 can do without.
        mode = [] if family[1].startswith("s") else ["-DARDUINO_USB_MODE=1"]
        return ["-DARDUINO_USB_CDC_ON_BOOT=1", *mode]

    def require_arduino(self) -> None:
        if self.installed and not self._record:
            raise InputError(
                f"board: the installed {self.platform} platform has no {self.name}. "
                f"List those that it has with `pio boards {self.platform}`, or update it."
            )
        frameworks = self._record.get("frameworks", ())
        if "arduino" not in frameworks if self.installed else _NO_ARDUINO.fullmatch(self.name):
            raise InputError(
                f"board: PlatformIO has no Arduino core for {self.name}, and the HIL firmware "
                "needs one. Choose a board with the same chip, or write the three functions of "
                "a port (docs/boards.md). The library itself needs no core."
            )

    @property
    def _folders(self) -> list[Path]:
        return [folder for folder, name in _installed().items() if name == self.platform]

    @property
    def _record(self) -> dict[str, Any]:
        own = Path(os.environ.get("PLATFORMIO_GLOBALBOARDS_DIR") or _core() / "boards")
        for folder in (own, *(platform / "boards" for platform in self._folders)):
            try:
                return dict(json.loads((folder / f"{self.name}.json").read_bytes()))
            except (OSError, ValueError, TypeError):
                continue
        return {}


def clock_of(record: dict[str, Any]) -> float | None:
    """In MHz, from a board's record in PlatformIO's format."""
    hertz = re.match(r"[1-9][0-9]*", str(record.get("build", {}).get("f_cpu", "")))
    return int(hertz[0]) / 1e6 if hertz else None


def find_stock_board(name: str) -> StockBoard | None:
    """By PlatformIO's id, or `PLATFORM:ID`."""
    if match := re.fullmatch(f"({WORD}):({WORD})", name):
        return StockBoard(match[2], match[1])
    if not re.fullmatch(WORD, name):
        return None
    platforms = [
        *(key for path, key in _installed().items() if (path / "boards" / f"{name}.json").exists()),
        *(key for key, ids in _PLATFORMS.items() if re.fullmatch(ids, name)),
    ]
    return StockBoard(name, platforms[0]) if platforms else None


def users_pio() -> list[str]:
    """The user's own PlatformIO, or else ours, which would upgrade the files that theirs keeps."""
    ours = Path(sysconfig.get_path("scripts")).resolve()
    folders = [entry for entry in os.get_exec_path() if Path(entry).resolve() != ours]
    folders += [str(_core() / "penv" / name) for name in ("bin", "Scripts")]  # the IDE's
    theirs = shutil.which("pio", path=os.pathsep.join(folders))
    return [theirs] if theirs else [sys.executable, "-P", "-m", "platformio"]


def _core() -> Path:
    from platformio.project.options import get_default_core_dir

    return Path(os.environ.get("PLATFORMIO_CORE_DIR") or get_default_core_dir()).expanduser()


def _installed() -> dict[Path, str]:
    """Each platform's name by its folder, which is NAME@VERSION for a second version or a fork."""
    folder = Path(os.environ.get("PLATFORMIO_PLATFORMS_DIR") or _core() / "platforms")
    names = {
        file.parent: file.parent.name.partition("@")[0]
        for file in sorted(folder.glob("*/platform.json"))
    }
    return {path: name for path, name in names.items() if re.fullmatch(WORD, name)}
