"""Running PlatformIO: on the local platform with no network, or on one the user installed."""

import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from lmpcgen.errors import CheckError
from lmpcgen.support.tools import search_path
from lmpcgen.targets.boards import Board
from lmpcgen.targets.project import Files
from lmpcgen.targets.stock import users_pio
from lmpcgen.targets.usage import OVERFLOW, TOO_LARGE, Usage, read_usage

ELF, HEX = "firmware.elf", "firmware.hex"
_QUIET = {
    "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "false",
    "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
}


@dataclass(frozen=True)
class Output:
    """What a build made. An image that overflowed is only good for measuring."""

    files: Files
    overflowed: bool


class ObjectTooLargeError(CheckError):
    """One table is beyond what the target can address, so there is no image to measure."""


def build_local(files: Files, board: Board) -> Output:
    """Build in a temporary folder, since SCons reads `$` and quotes in a path as its own."""
    settings = {
        key: value
        for key, value in _environment().items()
        if not key.startswith(("PLATFORMIO_", "SCONS"))
    }
    settings["PATH"] = search_path()
    with tempfile.TemporaryDirectory(prefix="lmpcgen-") as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        settings["PLATFORMIO_CORE_DIR"] = str(folder / ".pio" / "core")
        failure = _run(folder, settings)
        overflowed = bool(failure and OVERFLOW.search(failure))
        if overflowed:
            failure = _run(folder, settings | {"LMPCGEN_LINK_ANYWAY": "1"})
        if failure:
            kind = ObjectTooLargeError if TOO_LARGE.search(failure) else CheckError
            raise kind(f"the firmware for {board.name} did not build:\n{_excerpt(failure)}")
        built = folder / ".pio" / "build" / board.name
        return Output({name: (built / name).read_bytes() for name in (ELF, HEX)}, overflowed)


def build_stock(project: Path, stack: int) -> Usage:
    """Build in place, with the user's own PlatformIO and settings."""
    done = _pio(users_pio(), project, _environment())
    usage = read_usage(done.stdout, stack)
    if done.returncode and not usage.shortfall:
        raise CheckError(f"`pio run` failed in {project}:\n{_excerpt(done.stdout)}")
    return usage


def upload_stock(project: Path, port: str | None) -> None:
    words = ["--target", "upload", *([f"--upload-port={port}"] if port else [])]
    done = _pio(users_pio(), project, _environment(), *words)
    if done.returncode:
        raise CheckError(f"the upload failed. Is the board connected?\n{_excerpt(done.stdout)}")


def _environment() -> dict[str, str]:
    """With the tools' messages in English, since they are read."""
    settings = dict(os.environ) | _QUIET | {"LC_MESSAGES": "C", "PYTHONIOENCODING": "utf-8"}
    if everything := settings.pop("LC_ALL", None):
        settings["LC_CTYPE"] = everything
    return settings


def _run(folder: Path, settings: dict[str, str]) -> str | None:
    done = _pio([sys.executable, "-P", "-m", "platformio"], folder, settings, "--silent")
    return (done.stdout or f"exit code {done.returncode}") if done.returncode else None


def _pio(
    program: list[str], folder: Path, settings: dict[str, str], *arguments: str
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*program, "run", *arguments],
        cwd=folder,
        env=settings,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def _excerpt(log: str) -> str:
    lines = [line for line in log.splitlines() if line.strip()]
    errors = [line for line in lines if re.search(r"(?i)error|undefined|\bld(\.exe)?:", line)]
    return "\n".join(f"  {line[:300]}" for line in errors[:12] or lines[-12:])
