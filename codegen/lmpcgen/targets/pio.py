"""Running PlatformIO: on the local platform with no network, or on one the user installed."""

import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from lmpcgen.errors import CheckError
from lmpcgen.targets.boards import Board
from lmpcgen.targets.project import Files

ELF, HEX = "firmware.elf", "firmware.hex"
_QUIET = {
    "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "false",
    "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
}
_OVERFLOW = re.compile(r"region .* overflowed|will not fit in region|is not within region")
_TOO_LARGE = re.compile(r"size of (array|variable) .* is too large|type .* is too large")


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
        for key, value in os.environ.items()
        if not key.startswith(("PLATFORMIO_", "SCONS"))
    }
    settings["LC_MESSAGES"] = "C"  # the messages are read below
    settings.pop("LC_ALL", None)
    with tempfile.TemporaryDirectory(prefix="lmpcgen-") as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        settings["PLATFORMIO_CORE_DIR"] = str(folder / ".pio" / "core")
        failure = _run(folder, settings)
        overflowed = bool(failure and _OVERFLOW.search(failure))
        if overflowed:
            failure = _run(folder, settings | {"LMPCGEN_LINK_ANYWAY": "1"})
        if failure:
            kind = ObjectTooLargeError if _TOO_LARGE.search(failure) else CheckError
            raise kind(f"the firmware for {board.name} did not build:\n{_excerpt(failure)}")
        built = folder / ".pio" / "build" / board.name
        return Output({name: (built / name).read_bytes() for name in (ELF, HEX)}, overflowed)


def build_stock(project: Path, *, upload: bool, port: str | None) -> str:
    """Build in place with the user's own PlatformIO settings, and return what it printed."""
    arguments = ["--target", "upload"] if upload else []
    if upload and port:
        arguments.append(f"--upload-port={port}")
    done = _pio(project, dict(os.environ), arguments)
    if done.returncode:
        raise CheckError(f"`pio run` failed in {project}:\n{_excerpt(done.stdout)}")
    return done.stdout


def _run(folder: Path, settings: dict[str, str]) -> str | None:
    done = _pio(folder, settings, ["--silent"])
    return (done.stdout or f"exit code {done.returncode}") if done.returncode else None


def _pio(
    folder: Path, settings: dict[str, str], arguments: list[str]
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-P", "-m", "platformio", "run", *arguments],
        cwd=folder,
        env=settings | _QUIET,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def _excerpt(log: str) -> str:
    lines = [line for line in log.splitlines() if line.strip()]
    errors = [line for line in lines if re.search(r"(?i)error|undefined|greater than", line)]
    return "\n".join(f"  {line[:300]}" for line in errors[:12] or lines[-12:])
