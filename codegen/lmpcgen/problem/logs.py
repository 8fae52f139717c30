"""A problem's logs: a row per sample, with what was read and the input returned in it."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.logs.log import Log, log_of_arrays, read_file
from lmpcgen.logs.titles import Request, Wanted, key_of
from lmpcgen.problem import limits
from lmpcgen.problem.model import Problem
from lmpcgen.problem.signals import numbered
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike, write_atomically

LogLike = PathLike | tuple[ArrayLike, ArrayLike]
Extra = Mapping[str, Sequence[Sequence[object]]]


class Trajectory(Protocol):
    @property
    def readings(self) -> Array: ...

    @property
    def inputs(self) -> Array: ...


def write_log(
    path: PathLike, problem: Problem, runs: Sequence[Trajectory], extra: Extra | None = None
) -> Path:
    return write_atomically(path, log_text(problem, runs, extra))


def log_text(problem: Problem, runs: Sequence[Trajectory], extra: Extra | None = None) -> str:
    """Runs with every digit. `extra` maps a column's title to each run's values per step."""
    extra = extra or {}
    titles = [signal.name for signal in (*problem.readings, *problem.inputs)]
    keys = {key_of(title) for title in titles}
    others = [
        f"log {title}" if key_of(title) in keys else title for title in ("run", "step", *extra)
    ]
    # A spreadsheet would run a title such as "=1+1", and a reader could not tell twins apart.
    if len(keys) < len(titles) or not all(title[0].isalpha() for title in titles):
        read = numbered("y" if problem.sensor else "x", len(problem.readings))
        titles = [signal.name for signal in (*read, *numbered("u", problem.d))]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*others[:2], *titles, *others[2:]])
    for index, run in enumerate(runs):
        for k, state in enumerate(run.readings.tolist()):
            applied = run.inputs[k].tolist() if k < len(run.inputs) else [""] * problem.d
            more = [runs_[index][k] if k < len(runs_[index]) else "" for runs_ in extra.values()]
            writer.writerow([index, k, *state, *applied, *more])
    return text.getvalue()


def read_logs(logs: LogLike | Iterable[LogLike], problem: Problem) -> list[Log]:
    """Each log is a file, a folder of .csv files, or a pair (states, inputs) of rows."""
    return [
        read_log(log, problem)
        if isinstance(log, str | os.PathLike)
        else _from_arrays(log, problem, f"log {index}")
        for index, log in enumerate(listed_logs(logs))
    ]


def listed_logs(logs: Any) -> list[Any]:
    """One log or several as a list, with a folder's files in its place."""
    found = []
    for log in [logs] if _is_one(logs) else logs:
        is_folder = isinstance(log, str | os.PathLike) and Path(log).is_dir()
        found += sorted(Path(log).glob("*.[cC][sS][vV]")) if is_folder else [log]
    if not found:
        raise InputError("no log was given. Name a .csv file with a row per sample.")
    return found


def read_log(path: PathLike, problem: Problem) -> Log:
    states, inputs = (
        tuple(Wanted(signal.name, signal.unit) for signal in signals)
        for signals in (problem.readings, problem.inputs)
    )
    request = Request(states, inputs, problem.dt, letter="y" if problem.sensor else "x")
    return read_file(path, request).thinned_to(problem.dt)


def _is_one(logs: object) -> bool:
    if isinstance(logs, tuple) and len(logs) in (2, 3):
        return not isinstance(logs[0], str | os.PathLike | tuple)
    return isinstance(logs, str | os.PathLike)


def _from_arrays(pair: Any, problem: Problem, source: str) -> Log:
    n, d = len(problem.readings), problem.d
    wrong = InputError(
        f"{source} must be a pair (states, inputs) of finite numbers with a row per step: "
        f"{n} columns of states, and {d} of inputs in as many rows or one fewer."
    )
    try:
        states, inputs = (np.array(part, dtype=float) for part in pair)
    except (TypeError, ValueError) as error:
        raise wrong from error
    states, inputs = (part[:, None] if part.ndim == 1 else part for part in (states, inputs))
    if (
        (states.shape[1:], inputs.shape[1:]) != ((n,), (d,))
        or len(states) not in (max(len(inputs), 1), len(inputs) + 1)
        or not all((np.abs(part) < limits.INFINITE).all() for part in (states, inputs))
    ):
        raise wrong
    return log_of_arrays(states, inputs, source)
