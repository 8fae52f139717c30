"""The outside tools that lmpcgen calls: where each is, and how to get a missing one."""

import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lmpcgen.errors import MissingToolError


@dataclass(frozen=True)
class _Tool:
    purpose: str
    debian: str  # package names
    homebrew: str | None = None  # a whole command
    compiler: tuple[str, str] | None = None  # for a C library: its compiler and a file of it
    folder: str | None = None  # for a source tree: where Debian puts it


_ARM, _RISCV, _AVR = "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc", "avr-gcc"
_BREW_ARM, _BREW_QEMU = "brew install --cask gcc-arm-embedded", "brew install qemu"
_BREW_AVR = "brew install osx-cross/avr/avr-gcc"

_TOOLS = {
    "cc": _Tool("compiling for this computer", "gcc libc6-dev", "xcode-select --install"),
    _ARM: _Tool("Cortex-M firmware", "gcc-arm-none-eabi", _BREW_ARM),
    "newlib": _Tool("Cortex-M firmware", "libnewlib-arm-none-eabi", _BREW_ARM, (_ARM, "libm.a")),
    "qemu-system-arm": _Tool("emulated Cortex-M boards", "qemu-system-arm", _BREW_QEMU),
    _RISCV: _Tool("RV32 firmware", "gcc-riscv64-unknown-elf"),
    "picolibc": _Tool(
        "RV32 firmware", "picolibc-riscv64-unknown-elf", None, (_RISCV, "picolibc.specs")
    ),
    "qemu-system-riscv32": _Tool("the emulated RV32 board", "qemu-system-misc", _BREW_QEMU),
    _AVR: _Tool("Mega 2560 firmware", "gcc-avr", _BREW_AVR),
    "avr-libc": _Tool("Mega 2560 firmware", "avr-libc", _BREW_AVR, (_AVR, "libm.a")),
    "arduino-core-avr": _Tool(
        "Mega 2560 firmware", "arduino-core-avr", folder="/usr/share/arduino/hardware/arduino/avr"
    ),
    "qemu-system-avr": _Tool("the emulated Mega 2560", "qemu-system-misc", _BREW_QEMU),
}
# What `lmpcgen run` calls. The rest serve further boards.
_ESSENTIAL = ("cc", _ARM, "newlib", "qemu-system-arm")


def find(name: str) -> str | None:
    """The path of a tool, or None. "cc" is $CC where that is set."""
    tool = _TOOLS.get(name)
    if name == "cc":
        chosen = _chosen_compiler()
        return next(filter(None, map(shutil.which, chosen[:1] or ["cc", "gcc", "clang"])), None)
    if tool and tool.folder:
        return tool.folder if Path(tool.folder).is_dir() else None
    if tool and tool.compiler:
        return _compiler_file(*tool.compiler)
    return shutil.which(name)


def require(name: str) -> str:
    """The path of a tool, or MissingToolError with the command that installs it."""
    path = find(name)
    if path is None:
        raise _missing([name])
    return path


def require_all(names: Iterable[str]) -> None:
    """Name every missing tool at once, so that one installation is enough."""
    if missing := [name for name in names if find(name) is None]:
        raise _missing(missing)


def host_compiler() -> list[str]:
    """The host's C compiler as a command, with any further words of $CC ("ccache gcc")."""
    return [require("cc"), *_chosen_compiler()[1:]]


@dataclass(frozen=True)
class ToolStatus:
    """One outside tool. `path` is None when it is missing."""

    name: str
    purpose: str
    essential: bool  # `lmpcgen run` needs it
    path: str | None
    install: str


@dataclass(frozen=True)
class DoctorResult:
    """Which outside tools are present. It has passed if all that `lmpcgen run` needs is."""

    tools: tuple[ToolStatus, ...]

    @property
    def missing(self) -> list[str]:
        return [tool.name for tool in self.tools if tool.path is None]

    @property
    def passed(self) -> bool:
        return all(tool.path for tool in self.tools if tool.essential)

    def as_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "tools": [asdict(tool) for tool in self.tools],
            "missing": self.missing,
            "install": _install_command(self.missing) if self.missing else None,
        }

    def summary(self) -> str:
        lines = []
        for tool in self.tools:
            state = "found" if tool.path else "MISSING" if tool.essential else "missing"
            detail = tool.path or f"for {tool.purpose}: {tool.install}"
            lines.append(f"{state:8}{tool.name:25}{detail}")
        if not self.missing:
            return "\n".join([*lines, "Every outside tool is present."])
        verdict = "needs none of the missing tools" if self.passed else "needs those in capitals"
        lines.append(f"`lmpcgen run` {verdict}. To get them all: {_install_command(self.missing)}")
        return "\n".join(lines)


def doctor() -> DoctorResult:
    """Look for every outside tool."""
    return DoctorResult(
        tuple(
            ToolStatus(name, tool.purpose, name in _ESSENTIAL, find(name), _install_command([name]))
            for name, tool in _TOOLS.items()
        )
    )


def _chosen_compiler() -> list[str]:
    text = os.environ.get("CC", "").strip()
    if shutil.which(text):  # a path with spaces needs no quotes
        return [text]
    try:
        return shlex.split(text)
    except ValueError:
        return [text]


def _compiler_file(compiler: str, file: str) -> str | None:
    path = shutil.which(compiler)
    if path is None:
        return None
    try:
        answer = subprocess.run([path, f"-print-file-name={file}"], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = Path(os.fsdecode(answer.stdout).strip())  # gcc echoes a name that it cannot find
    return str(found.resolve()) if found.is_absolute() and found.is_file() else None


def _install_command(names: list[str]) -> str:
    tools = [_TOOLS[name] for name in names if name in _TOOLS]
    if platform.system() == "Darwin" and all(tool.homebrew for tool in tools):
        return " && ".join(dict.fromkeys(str(tool.homebrew) for tool in tools))
    packages = [*(tool.debian for tool in tools), *(name for name in names if name not in _TOOLS)]
    command = "sudo apt-get install " + " ".join(dict.fromkeys(packages))
    return command if Path("/etc/debian_version").exists() else f"{command} (Debian's names)"


def _missing(names: list[str]) -> MissingToolError:
    if "cc" in names and _chosen_compiler():
        return MissingToolError(
            f"the C compiler that CC names ({os.environ['CC']}) was not found. Correct or unset CC."
        )
    return MissingToolError(
        f"not installed: {', '.join(names)}. Install with: {_install_command(names)}"
    )
