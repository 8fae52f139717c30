"""The outside tools that lmpcgen calls: where each is, and how to get a missing one."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from lmpcgen.errors import MissingToolError
from lmpcgen.support.systems import install_command, is_windows


@dataclass(frozen=True)
class _Tool:
    purpose: str
    compiler: tuple[str, str] | None = None  # for a C library: its compiler and a file of it
    folder: str | None = None  # for a source tree: where Debian puts it


_ARM, _RISCV, _AVR = "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc", "avr-gcc"
_MEGA = "Mega 2560 firmware"
_TOOLS = {
    "cc": _Tool("compiling for this computer"),
    _ARM: _Tool("Cortex-M firmware"),
    "newlib": _Tool("Cortex-M firmware", (_ARM, "libm.a")),
    "qemu-system-arm": _Tool("emulated Cortex-M boards"),
    _RISCV: _Tool("RV32 firmware"),
    "picolibc": _Tool("RV32 firmware", (_RISCV, "picolibc.specs")),
    "qemu-system-riscv32": _Tool("the emulated RV32 board"),
    _AVR: _Tool(_MEGA),
    "avr-libc": _Tool(_MEGA, (_AVR, "libm.a")),
    "arduino-core-avr": _Tool(_MEGA, folder="/usr/share/arduino/hardware/arduino/avr"),
    "qemu-system-avr": _Tool("the emulated Mega 2560"),
}
# What `lmpcgen run` calls. The rest serve further boards.
_ESSENTIAL = ("cc", _ARM, "newlib", "qemu-system-arm")
# Below Program Files. These installers do not add themselves to PATH unless asked to.
_WINDOWS_FOLDERS = ("qemu", "*Arm*Toolchain*/*/bin", "Arm/*Toolchain*/bin")


def search_path() -> str:
    """PATH, and after it the folders where Windows' installers leave our tools."""
    roots = ("ProgramFiles", "ProgramFiles(x86)") if is_windows() else ()
    folders = [
        str(folder)
        for root in filter(None, map(os.environ.get, roots))
        for pattern in _WINDOWS_FOLDERS
        for folder in sorted(Path(root).glob(pattern), reverse=True)
    ]
    return os.pathsep.join([*os.get_exec_path(), *folders])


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
    return shutil.which(name, path=search_path())


def without_cvxpygen(solver: str = "qoco") -> str | None:
    """Why that back end cannot be used here, or None if it can."""
    for name in (solver, "cvxpygen"):
        try:
            import_module(name)
        except ImportError:
            return (
                f"the cvxpygen back end needs {name}, which is left out where its solvers have no "
                "wheels. The native back end does not. To get it, use Python 3.12 on x86-64 or "
                "macOS, or build it with git and a C++ compiler: pip install cvxpygen==1.0.2"
            )
    return None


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
    notes: tuple[str, ...] = ()  # what `lmpcgen run` will skip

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
            "install": install_command(self.missing),
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        lines = []
        for tool in self.tools:
            state = "found" if tool.path else "MISSING" if tool.essential else "missing"
            detail = tool.path or f"for {tool.purpose}: {tool.install}"
            lines.append(f"{state:8}{tool.name:25}{detail}")
        lines += [f"Note: {note}" for note in self.notes]
        if not self.missing:
            return "\n".join([*lines, "Every outside tool is present."])
        verdict = "needs none of the missing tools" if self.passed else "needs those in capitals"
        command = install_command(self.missing)
        lines.append(f"`lmpcgen run` {verdict}." + (f" To get them: {command}" if command else ""))
        return "\n".join(lines)


def doctor() -> DoctorResult:
    """Look for every outside tool."""
    statuses = tuple(
        ToolStatus(
            name,
            tool.purpose,
            name in _ESSENTIAL,
            find(name),
            install_command([name]) or "no package is known for this system",
        )
        for name, tool in _TOOLS.items()
    )
    return DoctorResult(statuses, tuple(filter(None, [without_cvxpygen()])))


def _chosen_compiler() -> list[str]:
    text = os.environ.get("CC", "").strip()
    if shutil.which(text):  # a path with spaces needs no quotes
        return [text]
    try:
        return shlex.split(text.replace("\\", "\\\\") if is_windows() else text)
    except ValueError:
        return [text]


def _compiler_file(compiler: str, file: str) -> str | None:
    path = find(compiler)
    if path is None:
        return None
    try:
        answer = subprocess.run([path, f"-print-file-name={file}"], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = Path(os.fsdecode(answer.stdout).strip())  # gcc echoes a name that it cannot find
    return str(found.resolve()) if found.is_absolute() and found.is_file() else None


def _missing(names: list[str]) -> MissingToolError:
    if "cc" in names and _chosen_compiler():
        return MissingToolError(
            f"the C compiler that CC names ({os.environ['CC']}) was not found. Correct or unset CC."
        )
    message = f"not installed: {', '.join(names)}."
    if by_hand := [name for name in names if install_command([name]) is None]:
        message += f" No package of {', '.join(by_hand)} is known for this system."
        if any(name in _TOOLS and _TOOLS[name].purpose == _MEGA for name in by_hand):
            return MissingToolError(
                f"{message} For a real Mega 2560, PlatformIO has its own: "
                "--board atmelavr:megaatmega2560"
            )
        message += " Get it from its makers, and add it to PATH."
    command = install_command(names)
    return MissingToolError(f"{message} Install with: {command}" if command else message)
