"""The files of a PlatformIO project that holds the HIL firmware around a library."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from lmpcgen.errors import InputError
from lmpcgen.library.api import Function, offered_by
from lmpcgen.library.folder import Library
from lmpcgen.problem.names import check_name
from lmpcgen.support import tools
from lmpcgen.support.files import shipped
from lmpcgen.support.render import render
from lmpcgen.targets.boards import Board
from lmpcgen.targets.calls import timed_calls
from lmpcgen.targets.stock import StockBoard

Files = dict[str, bytes]  # by relative path


@dataclass(frozen=True, eq=False)
class Sources:
    """C that offers a generated library's API in `folder/NAME.h`, whoever wrote it."""

    folder: Path
    name: str
    n: int
    d: int
    precision: Literal["float32", "float64"]
    table_hash: str = ""  # empty if the header has none
    u_op: tuple[float, ...] = ()  # the operating point's input, if it is known

    @staticmethod
    def of(library: Library) -> "Sources":
        problem = library.table.problem.given
        sizes = problem.n, problem.d
        return Sources(
            library.source_folder,
            library.name,
            *sizes,
            library.precision,
            library.table_hash,
            tuple(problem.u_op),
        )

    @cached_property
    def files(self) -> Files:
        check_name(self.name)
        if not (self.folder / f"{self.name}.h").is_file():
            raise InputError(f"{self.folder} has no {self.name}.h. Run `lmpcgen generate` again.")
        return read_folder(self.folder)

    @cached_property
    def functions(self) -> dict[str, Function]:
        """What the header declares."""
        return offered_by(self.name, self.files[f"{self.name}.h"].decode(errors="replace"))

    @property
    def stack(self) -> int:
        """The header's bound on a call's stack, in bytes, or 0 if it has none."""
        return self.size("STACK_BYTES")

    def size(self, macro: str) -> int:
        """The header's NAME_`macro`, or 0 if it has none."""
        stated = re.search(rf"#define \w+_{macro} (\d+)".encode(), self.files[f"{self.name}.h"])
        return int(stated[1]) if stated else 0

    @property
    def readings(self) -> int:
        """The values that a step reads."""
        return self.size("NY") or self.n

    @property
    def fingerprint(self) -> int:
        """Tells libraries of one table apart: other options, or an edited file."""
        return int(digest(self.files)[:8], 16)


def project_files(sources: Sources, board: Board | StockBoard) -> Files:
    """A project that refers to nothing outside itself, so no path of the user's is in it."""
    firmware = shipped("firmware")
    files = _under("src/controller", sources.files)
    for folder in (firmware / "hil", *(firmware / "ports" / port for port in board.ports)):
        files |= _under("src/hil", read_folder(folder))
    sizes = {"NX": sources.n, "NY": sources.readings, "NU": sources.d, "NR": sources.size("NR")}
    calls = timed_calls(sources.functions.values(), sizes)
    config = render("firmware/hil_config.h.j2", sources=sources, calls=calls)
    files["src/hil/hil_config.h"] = config.encode()
    if isinstance(board, StockBoard):
        settings = render("firmware/stock.ini.j2", board=board)
    else:
        core = tools.require("arduino-core-avr") if "arduino" in board.ports else None
        settings = render("firmware/local.ini.j2", board=board, arduino_core=core)
        for name in ("platform", "scons"):
            files |= _under(name, read_folder(firmware / name))
    return files | {"platformio.ini": settings.encode()}


def digest(files: Files) -> str:
    total = hashlib.sha256()
    for name, content in sorted(files.items()):
        # A checkout that changes line endings has not changed the program.
        total.update(name.encode(errors="replace") + b"\0")
        total.update(hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return total.hexdigest()


def read_folder(folder: Path) -> Files:
    """Every file below `folder`, but for hidden ones and Python's caches."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        path.as_posix(): (folder / path).read_bytes()
        for path in paths
        if not any(part.startswith(".") or part == "__pycache__" for part in path.parts)
    }


def _under(folder: str, files: Files) -> Files:
    return {f"{folder}/{name}": content for name, content in files.items()}
