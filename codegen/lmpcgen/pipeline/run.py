"""`lmpcgen run`: from a problem to two tested libraries, side by side."""

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from lmpcgen.errors import InputError, LmpcgenError, MissingToolError
from lmpcgen.hil.bench import run_hil
from lmpcgen.iterations.learn import learn
from lmpcgen.library.folder import Library
from lmpcgen.methods.queries import run_length
from lmpcgen.pipeline.check import check
from lmpcgen.pipeline.pricing import common_starts, priced_runs
from lmpcgen.pipeline.result import RunResult
from lmpcgen.pipeline.sizing import Sized, size_library
from lmpcgen.problem.file import load_problem
from lmpcgen.problem.model import Problem
from lmpcgen.report.contents import LEARNED, Contents, Setback, forget_run, save_run
from lmpcgen.report.page import PAGE, write_page
from lmpcgen.support import tools
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.support.progress import track
from lmpcgen.table.storage import check_replaceable

Outcome = TypeVar("Outcome")

_MOST_WORKERS = 4
_PRICED_STEPS, _LONGEST_PRICED_RUN = 240, 60
# Steps per HIL run of cvxpygen, times its RAM: an emulated step takes time in proportion to that.
_HIL_STEP_BYTES, _HIL_STEPS = 7_000_000, (3, 12)


def run(problem: Problem | PathLike, folder: PathLike, *, jobs: int | None = None) -> RunResult:
    """Learn, then generate, certify, check, build and run HIL with each back end, and report.

    `folder` gets learned.npz, native/, cvxpygen/ and report.html. Once there is a table, a stage
    that fails or lacks a tool does not stop the others: the result names it. `jobs` is the number
    of workers, by default all.
    """
    problem, folder = (
        problem if isinstance(problem, Problem) else load_problem(problem),
        Path(folder),
    )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"output: {folder} is a file. Name a folder.")
    output = check_replaceable(folder / LEARNED)
    forget_run(folder)
    table = learn(problem, output=output, jobs=jobs)

    workers = min(effective_n_jobs(jobs or -1), _MOST_WORKERS)
    home = folder.absolute()  # workers outlast a change of directory
    sizing = [partial(size_library, table, home / "native", "native")]
    skipped = []
    if reason := tools.without_cvxpygen():
        skipped.append(Sized(notes=(f"cvxpygen was skipped: {reason}",)))
    else:
        sizing.append(partial(size_library, table, home / "cvxpygen", "cvxpygen"))
    sized = _carry_out(sizing, "generate, certify, build", workers) + skipped
    outcomes = _carry_out(list(_tests(sized)), "check, HIL", workers)

    contents = Contents(
        table,
        libraries=tuple(each.library for each in sized if each.library),
        setbacks=_with_one_remedy([*(each.setback for each in sized), *outcomes]),
        notes=tuple(note for each in sized for note in each.notes),
    )
    save_run(contents, folder)
    return RunResult(folder / PAGE, contents, write_page(contents, folder / PAGE))


def _tests(sized: list[Sized]) -> Iterator[Callable[[], Setback | None]]:
    """The slowest first, so that the workers finish together."""
    libraries = [each.library for each in sized if each.library]
    yield from (partial(_attempt, "check", check, library) for library in libraries)
    for each in reversed(sized):
        if each.library and each.build and each.build.passed:
            steps = None
            if each.library.backend == "cvxpygen":
                steps = int(np.clip(_HIL_STEP_BYTES // (each.build.ram or 1), *_HIL_STEPS))
            yield partial(_attempt, "HIL", partial(run_hil, steps=steps), each.library)
    if libraries:
        steps = run_length(libraries[0].table, _LONGEST_PRICED_RUN)
        price = partial(
            _price, starts=common_starts(libraries, _PRICED_STEPS // steps), steps=steps
        )
        yield from (partial(_attempt, "Monte Carlo", price, library) for library in libraries)


def _price(library: Library, starts: Array, steps: int) -> None:
    library.record("campaign", priced_runs(library, starts, steps).as_dict())


def _attempt(stage: str, test: Callable[[Library], object], library: Library) -> Setback | None:
    """A test that ends records its own result."""
    try:
        test(library)
    except LmpcgenError as error:
        return Setback(library.backend, stage, error.exit_code, str(error))
    return None


def _with_one_remedy(outcomes: list[Setback | None]) -> tuple[Setback, ...]:
    """A stage names only the tools that it needs. One installation should bring them all."""
    setbacks = tuple(filter(None, outcomes))
    try:
        tools.require_all(tool.name for tool in tools.doctor().tools if tool.essential)
    except MissingToolError as error:
        return tuple(replace(s, message=str(error)) if s.lacks_tool else s for s in setbacks)
    return setbacks


def _carry_out(tasks: Sequence[Callable[[], Outcome]], label: str, workers: int) -> list[Outcome]:
    pool = Parallel(workers, return_as="generator", batch_size=1)
    return list(track(pool(delayed(_quietly)(task) for task in tasks), label, len(tasks)))


def _quietly(task: Callable[[], Outcome]) -> Outcome:
    """The progress bars of tasks that run at once would overwrite each other."""
    with contextlib.redirect_stderr(io.StringIO()):
        return task()
