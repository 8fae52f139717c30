"""From a table to a C library on disk, certified before it is written."""

import numbers
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lmpcgen.certificate.certify import certify
from lmpcgen.control.plant import plant_of
from lmpcgen.control.simulation import Policy
from lmpcgen.emit.emission import Options
from lmpcgen.emit.packaging import package_files
from lmpcgen.emit.plant_data import plant_data
from lmpcgen.emit.sources import source_files, table_hash
from lmpcgen.emit.witness.recording import witness_files
from lmpcgen.emit.work import library_work, work_limits
from lmpcgen.emit.writing import write_library
from lmpcgen.errors import CheckError, InputError
from lmpcgen.learning.working_box import needs_float64
from lmpcgen.library.folder import Library
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import start_reach, thin
from lmpcgen.pipeline.fitting import columns_that_fit
from lmpcgen.pipeline.period import Draft, Period, check_clock, fit_period
from lmpcgen.problem.names import check_name
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.table.model import UNFINISHED, Table
from lmpcgen.table.storage import open_table, table_bytes

Files = dict[str, str | bytes]


def generate(
    table: Table | PathLike,
    folder: PathLike,
    *,
    backend: Literal["native", "cvxpygen"] = "native",
    policy: Literal["lmpc", "safe"] = "lmpc",
    precision: Literal["float32", "float64"] | None = None,
    columns: int | None = None,
    name: str | None = None,
    solver: str | None = None,
    budget: int | None = None,
    flash_budget: int | None = None,
    clock: float | None = None,
) -> Library:
    """Write the C library of a table into `folder`.

    `columns` limits the table's size, and `flash_budget` the library's, in bytes on a Cortex-M4F.
    `budget` limits the optimiser's work per step. `solver` is cvxpygen's: "qoco" or "ecos".
    `clock`, in MHz, makes every step fit the problem's dt on a Cortex-M4F, or raises CheckError.
    """
    stored = open_table(table)
    _check_choice("backend", backend, ("native", "cvxpygen"))
    _check_choice("policy", policy, ("lmpc", "safe"))
    _check_choice("precision", precision, (None, "float32", "float64"))
    _check_count("columns", columns, 1)
    _check_count("budget", budget, 0)
    _check_count("flash-budget", flash_budget, 1)
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"output: {folder} is a file. Name a folder.")
    if backend == "native" and solver is not None:
        raise InputError(
            "solver: only cvxpygen takes one. Add --backend cvxpygen, or leave it out."
        )
    options = Options(
        name=check_name(stored.problem.name if name is None else name),
        backend=backend,
        policy=policy,
        precision=precision
        or ("float32" if backend == "native" and not needs_float64(stored) else "float64"),
    )
    if clock is not None:
        check_clock(clock, stored.problem, options)
    full = method_of(stored).prepared()
    size = method_of(full).size
    columns = min(int(columns or size), size)

    @cache
    def draft(policy: Policy, count: int, budget: int | None) -> Draft:
        return _assemble(full, Path(folder), replace(options, policy=policy), count, solver, budget)

    if flash_budget is not None:
        columns = _fit_flash(lambda count: draft(policy, count, budget), columns, flash_budget)
    if clock is not None and (dt := full.problem.dt):
        period = Period(dt, float(clock), full.problem.target is not None)
        library, files = fit_period(draft, period, policy, columns, budget)
    else:
        library, files = draft(policy, columns, budget)
    if flash_budget is not None:
        note = f"{columns} of {size} columns fit in {flash_budget} bytes of flash."
        library = replace(library, notes=(note, *library.notes))
    files |= package_files(library, full.problem.given, _example_start(full))
    proof = _prove(library, files) if library.certified else None
    write_library(library, files)
    if proof is not None:
        library.record("certify", proof)
    return library


def _example_start(table: Table) -> Array:
    """The costliest column, or for a wired loop a start in its direction."""
    start, given = table.X[:, table.J.argmax()], table.problem.given
    if table.problem.wiring is None:
        return start
    ray = start[: given.n] - given.x_op
    return np.asarray(
        given.x_op + ray * (0.9 * start_reach(table, ray[None])[0] if ray.any() else 0)
    )


def _fit_flash(draft: Callable[[int], Draft], most: int, flash_budget: int) -> int:
    from lmpcgen.targets.size import library_flash

    def flash(count: int) -> int:
        library, files = draft(count)
        with tempfile.TemporaryDirectory() as scratch:
            write_library(replace(library, path=Path(scratch)), files)
            return library_flash(scratch)

    columns, size = columns_that_fit(flash, most, flash_budget)
    if size > flash_budget:
        raise InputError(
            f"flash-budget: the smallest table, of {columns} columns, needs {size} "
            f"bytes, not {flash_budget}. Raise the budget, or use --policy safe."
        )
    return columns


def _assemble(
    full: Table,
    folder: Path,
    options: Options,
    columns: int,
    solver: str | None,
    budget: int | None,
) -> Draft:
    table = thin(full, columns)
    table = method_of(table).as_shipped(options.precision)
    plant = plant_of(table, binary=True)
    emission = method_of(table).emit(plant, options, plant_data(table, plant, options))
    if budget is not None and emission.budget is None:
        raise InputError("budget: this library has no optimiser to limit. Leave the budget out.")
    notes = [note for note in table.notes if note not in full.notes] + emission.notes
    if full.unfinished:
        notes.insert(0, UNFINISHED)
    if not table.margin:
        notes.append("Not certified: with margin = 0, rounding alone may break a constraint.")
    files: Files = {"table.npz": table_bytes(table)}
    if options.backend == "cvxpygen":
        from lmpcgen.emit.cvxpygen.solvers import DEFAULT_SOLVER, generate_solvers

        solver = solver or DEFAULT_SOLVER
        solvers = generate_solvers(
            options.name, emission.programs, solver, no_margin=not table.margin
        )
        files |= solvers.files
        notes += solvers.notes
    library = Library(
        path=folder,
        name=options.name,
        backend=options.backend,
        policy=emission.policy or options.policy,
        precision=options.precision,
        solver=solver,
        table_hash=table_hash(table),
        certified=table.margin > 0,
        budget=emission.budget if budget is None else int(budget),
        notes=tuple(notes),
        work=library_work(emission, options),
    )
    emission.limits += work_limits(library)
    return library, files | source_files(table, library, emission)


def _prove(library: Library, files: Files) -> dict[str, Any] | None:
    """Add the certificate's witnesses to `files`, and check it on a scratch copy."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = replace(library, path=Path(scratch))
        write_library(draft, files)
        files |= witness_files(draft, method_of(draft.table).searches())
        write_library(draft, files)
        result = certify(draft.path)
    if not result.passed:
        raise CheckError(
            f"{result.summary()}\nNothing was written. Learn the table again, with "
            "learning.margin left out or larger, or use --precision float64."
        )
    return result.as_dict()


def _check_choice(field: str, value: object, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        offered = " or ".join(filter(None, choices))
        raise InputError(f"{field}: {value!r} is not known. Use {offered}.")


def _check_count(field: str, value: object, least: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and least <= int(str(value)) < 2**32):
        raise InputError(f"{field}: got {value!r}. Give a whole number from {least} to 2^32 - 1.")
