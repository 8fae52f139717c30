"""What differs between users' computers: how a tool is installed, and how a command is quoted."""

import platform
import re
import shlex
from collections.abc import Iterable

_INSTALL = {
    "debian": "sudo apt-get install",
    "fedora": "sudo dnf install",
    "arch": "sudo pacman -S",
    "macos": "brew install",
    "windows": "winget install",
}
_WINDOWS_QEMU, _WINDOWS_ARM = "SoftwareFreedomConservancy.QEMU", "Arm.GnuArmEmbeddedToolchain"
_XCODE = "xcode-select --install"
# Each tool's packages, on the systems above in their order. Empty where none is known.
_PACKAGES = {
    "cc": ("gcc libc6-dev", "gcc", "gcc", _XCODE, "BrechtSanders.WinLibs.POSIX.UCRT"),
    "arm-none-eabi-gcc": (
        "gcc-arm-none-eabi",
        "arm-none-eabi-gcc-cs",
        "arm-none-eabi-gcc",
        "gcc-arm-embedded",
        _WINDOWS_ARM,
    ),
    "newlib": (
        "libnewlib-arm-none-eabi",
        "arm-none-eabi-newlib",
        "arm-none-eabi-newlib",
        "gcc-arm-embedded",
        _WINDOWS_ARM,
    ),
    "qemu-system-arm": (*["qemu-system-arm"] * 3, "qemu", _WINDOWS_QEMU),
    "riscv64-unknown-elf-gcc": ("gcc-riscv64-unknown-elf", "", "", "", ""),
    "picolibc": ("picolibc-riscv64-unknown-elf", "", "", "", ""),
    "qemu-system-riscv32": ("qemu-system-misc", *["qemu-system-riscv"] * 2, "qemu", _WINDOWS_QEMU),
    "avr-gcc": ("gcc-avr", "avr-gcc avr-gcc-c++", "avr-gcc", "osx-cross/avr/avr-gcc", ""),
    "avr-libc": (*["avr-libc"] * 3, "osx-cross/avr/avr-gcc", ""),
    "arduino-core-avr": ("arduino-core-avr", "", "", "", ""),
    "qemu-system-avr": ("qemu-system-misc", *["qemu-system-avr"] * 2, "qemu", _WINDOWS_QEMU),
    "avrdude": (*["avrdude"] * 4, "AVRDudes.AVRDUDE"),
    "st-flash": ("stlink-tools", *["stlink"] * 3, ""),
}


def is_windows() -> bool:
    return platform.system() == "Windows"


def install_command(tools: Iterable[str]) -> str | None:
    """One command for those of the tools that this system has a package of, if there are any."""
    system = _system()
    column = list(_INSTALL).index(system or "debian")
    packages = dict.fromkeys(_PACKAGES[name][column] for name in tools if name in _PACKAGES)
    commands = [_XCODE] if _XCODE in packages else []
    if names := [name for name in packages if name not in ("", _XCODE)]:
        commands.append(f"{_INSTALL[system or 'debian']} {' '.join(names)}")
    return " && ".join(commands) + ("" if system else " (Debian's names)") if commands else None


def command_line(*words: object) -> str:
    """A command to paste into this system's shell. cmd.exe would keep single quotes."""
    if not is_windows():
        return shlex.join(map(str, words))
    return " ".join(
        word if re.fullmatch(r"[\w./:\\-]+", word) else '"' + re.sub(r"\\$", r"\\\\", word) + '"'
        for word in map(str, words)
    )


def _system() -> str | None:
    if platform.system() != "Linux":
        return {"Darwin": "macos", "Windows": "windows"}.get(platform.system())
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return None
    family = [release["ID"], *release.get("ID_LIKE", "").replace("ubuntu", "debian").split()]
    return next((name for name in family if name in _INSTALL), None)
