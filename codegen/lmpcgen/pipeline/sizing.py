"""The most capable library of a back end that fits its board, and its period there."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from lmpcgen.errors import InputError, LmpcgenError
from lmpcgen.learning.working_box import needs_float64
from lmpcgen.library.folder import Library
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import thin
from lmpcgen.pipeline.generate import generate
from lmpcgen.pipeline.period import PeriodError
from lmpcgen.report.contents import Setback
from lmpcgen.table.model import Table
from lmpcgen.targets.boards import BOARDS
from lmpcgen.targets.build import build_firmware
from lmpcgen.targets.result import BuildResult

Backend = Literal["native", "cvxpygen"]

_SPARE = 0.8  # not all of the memory shrinks with the table


@dataclass(frozen=True, eq=False)
class Sized:
    """How far a back end got. With a setback there is no build, and perhaps no library."""

    library: Library | None = None
    build: BuildResult | None = None
    setback: Setback | None = None
    notes: tuple[str, ...] = ()


def size_library(table: Table, folder: Path, backend: Backend) -> Sized:
    """Generate and build. What does not fit loses columns, and at last its optimiser."""
    most = most_columns(table, backend)
    policy: Literal["lmpc", "safe"] = "lmpc"
    columns, notes, timing = most, list[str](), list[str]()
    has_bound = backend == "native" and not needs_float64(table)
    clock = BOARDS["stm32f405"].clock if has_bound and table.problem.dt else None
    while True:
        library, stage = None, "generate"
        try:
            write = partial(
                generate, table, folder, backend=backend, policy=policy, columns=columns
            )
            try:
                library = write(clock=clock)
            except PeriodError as error:  # it may suit a faster board
                if error.least_clock:
                    timing = [
                        f"{backend}: no library fits the period at {clock:g} MHz, so this one is "
                        f"whole. `generate --clock {error.least_clock:g}` makes one that fits."
                    ]
                library, clock = write(), None
            stage = "build"
            build = build_firmware(library)
        except LmpcgenError as error:
            return Sized(library, setback=Setback(backend, stage, error.exit_code, str(error)))
        if build.passed:
            return Sized(library, build, notes=(*notes, *timing))
        kept = method_of(library.table).size
        what = "LMPC" if library.policy == "lmpc" else "safe policy"
        refusal = f"{backend}: the {what} with {kept:,} columns does not fit {build.board}"
        fewer = _allowed_columns(table, int(kept * _SPARE / _overshoot(build)))
        if fewer < min(columns, kept):
            columns, notes = fewer, notes or [f"{refusal}, so the table was cut."]
        elif library.policy == "lmpc":
            policy, columns = "safe", most
            notes = [f"{refusal} ({build.shortfall}), so this library has the safe policy alone."]
        else:
            return Sized(library, build)


def _overshoot(build: BuildResult) -> float:
    ram = (build.ram or 0) + (build.stack or 0)
    return max(1.0, (build.flash or 0) / (build.flash_limit or 1), ram / (build.ram_limit or 1))


def most_columns(table: Table, backend: Backend) -> int:
    """All of them, unless a general solver would be too large or slow with so many."""
    method = method_of(table)
    if backend == "cvxpygen" and method.size_for_solver is not None:
        return _allowed_columns(table, method.size_for_solver)
    return method.size


def _allowed_columns(table: Table, columns: int) -> int:
    """`columns`, or somewhat more if the safe set cannot do with so few."""
    columns, size = max(columns, 1), method_of(table).size
    while columns < size:
        try:
            thin(table, columns)
        except InputError:
            columns += 1 + columns // 4
        else:
            return columns
    return size
