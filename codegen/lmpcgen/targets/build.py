"""`lmpcgen build`: the HIL firmware around a library, through PlatformIO."""

import subprocess
from dataclasses import asdict, replace
from pathlib import Path

from lmpcgen.errors import CheckError, InputError, MissingToolError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.support import tools
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.support.manifest import Manifest, set_aside
from lmpcgen.support.systems import command_line
from lmpcgen.targets import pio
from lmpcgen.targets.boards import BOARDS, Board, default_board, find_board
from lmpcgen.targets.image import inspect_image
from lmpcgen.targets.project import Files, Sources, digest, project_files, read_folder
from lmpcgen.targets.result import BuildResult
from lmpcgen.targets.stack import estimate_stack
from lmpcgen.targets.stock import StockBoard, users_pio
from lmpcgen.targets.usage import shortage

_MANIFEST = "lmpcgen-files.json"
_STAMP = "firmware.sha256"  # of the project and the image that it gave
_RIG_STACK = 128  # bytes that the HIL firmware itself may have on the stack during a call


def build_firmware(
    library: Library | PathLike,
    board: str | None = None,
    *,
    upload: bool = False,
    port: str | None = None,
) -> BuildResult:
    """Write the project `DIR/firmware/BOARD` and build it, unless its image is up to date.

    Firmware that does not fit gives a result that has not passed, with the numbers and a remedy.
    With `upload` the image is flashed, through `port` if the board is programmed over one.
    """
    library = open_library(library)
    target = find_board(board or default_board(library))
    sources, project = Sources.of(library), library.path / "firmware" / target.name
    if isinstance(target, StockBoard):
        result = _build_stock(sources, target, project, upload, port)
    else:
        command = _upload_command(target, port) if upload else None
        result = build_sources(sources, target.name, project)
        result = replace(result, advice=_stack_caution(sources, result))
        if result.passed and command:
            _upload(command, project)
            result = replace(result, uploaded=True)
    if not result.passed:
        result = replace(result, advice=_remedy(library, target, result))
    library.record(f"build-{target.name}", result.as_dict())
    return result


def build_sources(sources: Sources, board: str, project: Path) -> BuildResult:
    """Build any C that has the generated API, for a board that has an emulator."""
    target = find_board(board)
    if not isinstance(target, Board):
        raise InputError(f"board: {board} has no emulator. Choose {', '.join(BOARDS)}.")
    if sources.precision == "float64" and target.prefix == "avr-":
        raise InputError(
            f"board: a double has only 32 bits on {target.name}. Generate a native library "
            "with --precision float32, or choose another board."
        )
    tools.require_all(target.tools)
    files = project_files(sources, target)
    _write_project(project, files)
    result = BuildResult(target.name, project, flash_limit=target.flash, ram_limit=target.ram)
    overflowed = False
    if not _is_current(project, files):
        _discard_image(project)
        try:
            output = pio.build_local(files, target)
        except pio.ObjectTooLargeError:
            limits = f"one array passes 32,767 B, and tables must fit its {target.ram:,} B of RAM"
            return replace(result, shortfall=limits)
        overflowed = output.overflowed
        for name, content in output.files.items():
            write_atomically(project / name, content)
        if not overflowed:
            write_atomically(project / _STAMP, digest(files | output.files))
    result = _measured(result, project / pio.ELF, target, overflowed)
    if not result.passed:
        _discard_image(project)
    return result


def _measured(result: BuildResult, elf: Path, board: Board, overflowed: bool) -> BuildResult:
    contents, stack = inspect_image(elf.read_bytes()), estimate_stack(elf, board.prefix)
    lacks = shortage("flash", contents.flash, board.flash)
    lacks += shortage("RAM", contents.ram + stack, board.ram)
    shortfall = "; ".join(lacks) or (
        "the padding between sections overflows" if overflowed else None
    )
    image = None if shortfall else elf
    return replace(result, **asdict(contents), stack=stack, image=image, shortfall=shortfall)


def _stack_caution(sources: Sources, result: BuildResult) -> str | None:
    if not 0 < sources.stack < (result.stack or 0) - _RIG_STACK:
        return None
    return f"Warning: allow this much stack, and not the header's {sources.stack:,} B."


def _is_current(project: Path, files: Files) -> bool:
    try:
        image = {name: (project / name).read_bytes() for name in (pio.ELF, pio.HEX)}
        return (project / _STAMP).read_bytes() == digest(files | image).encode()
    except OSError:
        return False


def _discard_image(project: Path) -> None:
    for name in (_STAMP, pio.ELF, pio.HEX):
        (project / name).unlink(missing_ok=True)


def _write_project(project: Path, files: Files) -> None:
    """Touch only what changed. `src/controller` is a mirror, so no other source may stay in it."""
    Manifest(project, project / _MANIFEST).replace(files)
    mirror = project / "src" / "controller"
    for name in read_folder(mirror):
        if f"src/controller/{name}" not in files and name.endswith((".c", ".h", ".cpp")):
            set_aside(mirror / name)


def _remedy(library: Library, board: Board | StockBoard, result: BuildResult) -> str:
    options = [f"--columns below its {library.table.columns}"]
    if library.backend == "cvxpygen":
        options.append("--backend native")
    elif library.precision == "float64":
        options.append("--precision float32")
    if library.policy == "lmpc":
        options.append("--policy safe")
    remedy = f"Generate the library again with {' or '.join(options)}"
    if isinstance(board, StockBoard):
        in_ram = board.platform == "atmelavr" or board.name.startswith(("teensy4", "teensymm"))
        return f"{remedy}.{' This board keeps the tables in RAM.' if in_ram else ''}"
    flash, ram = result.flash or 0, (result.ram or 0) + (result.stack or 0)
    larger = [
        other.name
        for other in BOARDS.values()
        if other.ram > board.ram and other.flash >= flash and other.ram >= ram
    ]
    return remedy + (f", or choose a larger board ({', '.join(larger)})." if larger else ".")


def _upload_command(board: Board, port: str | None) -> list[str]:
    if not board.uploader:
        raise InputError(
            f"upload: {board.name} is for the emulator only. For real hardware, give the board's "
            "PlatformIO id, such as nucleo_f446re."
        )
    if "{port}" in board.uploader and not port:
        raise InputError(f"port: {board.name} is flashed over its serial port. Add --port PORT.")
    program, *words = board.uploader
    return [tools.require(program), *(str(port) if word == "{port}" else word for word in words)]


def _upload(command: list[str], project: Path) -> None:
    done = subprocess.run(command, cwd=project, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        said = (done.stdout + done.stderr).decode(errors="replace").strip()[-1000:]
        raise CheckError(f"{Path(command[0]).name} failed. Is the board connected?\n{said}")


def _build_stock(
    sources: Sources, board: StockBoard, project: Path, upload: bool, port: str | None
) -> BuildResult:
    """Downloading a platform is left to the user: it is large, and needs a network."""
    board.require_arduino()
    files = project_files(sources, board)
    settings = project / "platformio.ini"
    first_settings = files.pop(settings.name)  # from then on the file is the user's
    _write_project(project, files)
    if settings.is_file() and board.platform.encode() not in settings.read_bytes():
        set_aside(settings)
    if not settings.is_file():
        write_atomically(settings, first_settings)
    if not board.installed:
        install = command_line(*users_pio(), "pkg", "install", "-d", project)
        advice = (
            f"Nothing was compiled, as PlatformIO's {board.platform} platform is not installed. "
            f"Download it with `{install}`, then build again."
        )
        if upload:
            raise MissingToolError(f"wrote {settings}. {advice}")
        return BuildResult(board.name, project, advice=advice)
    usage = pio.build_stock(project, sources.stack)
    result = BuildResult(board.name, project, **asdict(usage))
    if not result.passed:
        return result
    if upload:
        pio.upload_stock(project, port)
    image = project / ".pio" / "build" / board.name / pio.ELF
    return replace(result, image=image, uploaded=upload, advice=_cautions(sources, board, settings))


def _cautions(sources: Sources, board: StockBoard, settings: Path) -> str | None:
    cautions = []
    if board.reserved_stack and sources.stack > board.reserved_stack:
        cautions.append(
            f"Warning: a step may take {sources.stack:,} B of stack, and this core reserves "
            f"{board.reserved_stack:,}. The rest comes out of the heap: leave room there."
        )
    if absent := [flag for flag in board.usb_flags if flag.encode() not in settings.read_bytes()]:
        cautions.append(
            f"To reach it over its own USB, add {' '.join(absent)} to build_flags in {settings}."
        )
    return "\n".join(cautions) or None
