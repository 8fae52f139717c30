"""Logged runs: a row per sample, with the state and the input applied in it."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.log_columns import Layout, find_layout
from lmpcgen.problem.log_text import Line, digits, is_comment, is_lost, is_number, key_of, lines_of
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.support.reading import decode, read_bytes

LogLike = PathLike | tuple[ArrayLike, ArrayLike]


class Trajectory(Protocol):
    @property
    def states(self) -> Array: ...

    @property
    def inputs(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Log:
    """One file's samples. A run's last input is NaN where it was not logged."""

    source: str
    rows: Indices  # each sample's line in the file
    states: Array
    inputs: Array
    continues: np.ndarray  # whether each sample is followed by its successor
    rounding: Array  # how far printing may have moved each state and input
    notes: tuple[str, ...] = ()

    @property
    def runs(self) -> list[slice]:
        ends = np.flatnonzero(~self.continues) + 1
        return [slice(int(a), int(b)) for a, b in zip([0, *ends[:-1]], ends, strict=True)]


def write_log(
    path: PathLike,
    problem: Problem,
    runs: Sequence[Trajectory],
    extra: Mapping[str, Sequence[Sequence[object]]] | None = None,
) -> Path:
    """Write runs with every digit. `extra` maps a column's title to each run's values per step."""
    extra = extra or {}
    titles = [signal.name for signal in (*problem.states, *problem.inputs)]
    keys = {key_of(title) for title in titles}
    others = [
        f"log {title}" if key_of(title) in keys else title for title in ("run", "step", *extra)
    ]
    # A spreadsheet would run a title such as "=1+1", and a reader could not tell twins apart.
    if len(keys) < len(titles) or not all(title[0].isalpha() for title in titles):
        titles = [*(f"x{k}" for k in range(problem.n)), *(f"u{k}" for k in range(problem.d))]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*others[:2], *titles, *others[2:]])
    for index, run in enumerate(runs):
        for k, state in enumerate(run.states.tolist()):
            applied = run.inputs[k].tolist() if k < len(run.inputs) else [""] * problem.d
            more = [runs_[index][k] if k < len(runs_[index]) else "" for runs_ in extra.values()]
            writer.writerow([index, k, *state, *applied, *more])
    return write_atomically(path, text.getvalue())


def read_logs(logs: LogLike | Iterable[LogLike], problem: Problem) -> list[Log]:
    """Each log is a file, a folder of .csv files, or a pair (states, inputs) of rows."""
    given: list[Any] = [logs] if _is_one(logs) else list(logs)  # type: ignore[arg-type]
    found = []
    for index, log in enumerate(given):
        if not isinstance(log, str | os.PathLike):
            found.append(_from_arrays(log, problem, f"log {index}"))
        elif Path(log).is_dir():
            found += [read_log(file, problem) for file in sorted(Path(log).glob("*.[cC][sS][vV]"))]
        else:
            found.append(read_log(log, problem))
    if not found:
        raise InputError("no log was given. Name a .csv file with a row per sample.")
    return found


def read_log(path: PathLike, problem: Problem) -> Log:
    """Read a file as a spreadsheet or a serial monitor saved it, or say what is wrong and where."""
    source, content = str(path), read_bytes(path, "log", limits.LOG_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB", b"\x93NUMPY")):
        raise InputError(f"{source} is a workbook or another binary file. Save it as CSV.")
    lines = list(lines_of(decode(content)))
    if not lines:
        raise InputError(f"{source} is empty. Give a log with a row per sample.")
    reader = _Reader(source, problem, find_layout(lines, problem, source))
    for line in lines:
        reader.take(line, last=line is lines[-1])
    return reader.log()


class _Reader:
    """Collects samples line by line, and notices where one run ends and the next begins."""

    def __init__(self, source: str, problem: Problem, layout: Layout) -> None:
        self.source, self.problem, self.layout = source, problem, layout
        self.samples: list[list[str]] = []
        self.rows: list[int] = []
        self.continues: list[bool] = []
        self.clock: list[float] = []
        self.run = ""
        self.skipped: list[int] = []
        self.notes: list[str] = []

    def take(self, line: Line, *, last: bool) -> None:
        layout, n = self.layout, self.problem.n
        if layout.header and line.number <= layout.header.number:
            return
        if layout.header and line.text.strip() == layout.header.text.strip():
            return self._end_run()  # the board was reset, or two files were joined
        cells = layout.cells(line)
        padded = cells + [""] * len(layout.titles)
        values = [padded[column] for column in layout.signals]
        lost = any(map(is_lost, values[:n]))
        if lost or is_comment(line.text) or not any(map(is_number, values)):
            if self.samples or lost:
                self.skipped.append(line.number)
            if lost or is_number(values[-1]):
                self._end_run()  # not a message, but a sample that is commented out or lost
            return None
        absent = [value in ("", "-") or is_lost(value) for value in values]
        readable = all(map(is_number, values if not all(absent[n:]) else values[:n]))
        # With no line break after it, the last cell may have lost digits.
        doubtful = len(cells) < len(layout.titles) or len(cells) - 1 in layout.signals[:n]
        if last and (not readable or (doubtful and not line.ended)):
            self.notes.append(f"row {line.number}, the last, may be cut off and was left out")
        elif any(cells[len(layout.titles) :]):
            raise self._error(
                line.number,
                f"it has {len(cells)} cells under {len(layout.titles)} titles. With decimal "
                "commas, separate the cells by semicolons; if two rows ran together, part them.",
            )
        elif readable:
            self._add(line, values, padded)
        elif self.samples or layout.header:  # else a title, or a line that began before the log
            raise self._unreadable(line, values)
        return None

    def log(self) -> Log:
        if not self.samples:
            raise InputError(f"{self.source} has no rows of numbers. Give a row per sample.")
        self._end_run()
        self._check_decimal_marks()
        numbers = np.array([[_number(cell) for cell in sample] for sample in self.samples])
        for k in np.flatnonzero((np.abs(numbers) >= limits.INFINITE).any(axis=1)):
            raise self._error(
                self.rows[k], "it holds a number too large to be a sample. Remove it."
            )
        if self.skipped:
            self.notes.append(
                f"{name_rows(self.skipped)} held no whole sample, and had to be skipped"
            )
        self._check_clock()
        columns = zip(zip(*self.samples, strict=True), numbers.T, strict=True)
        n = self.problem.n
        return Log(
            self.source,
            np.array(self.rows),
            numbers[:, :n],
            numbers[:, n:],
            np.array(self.continues),
            np.column_stack([_rounding(*column) for column in columns]),
            tuple(f"{self.source}: {note}." for note in self.notes),
        )

    def _add(self, line: Line, values: list[str], cells: list[str]) -> None:
        layout = self.layout
        run = self.run if layout.run is None else cells[layout.run] or self.run
        time = np.nan if layout.clock is None else _number(cells[layout.clock])
        if run != self.run or (self.clock and time < self.clock[-1]):
            self._end_run()
        self.run = run
        self.clock.append(time)
        self.samples.append(values)
        self.rows.append(line.number)
        self.continues.append(is_number(values[-1]))

    def _end_run(self) -> None:
        if self.continues:
            self.continues[-1] = False

    def _check_decimal_marks(self) -> None:
        """Beside decimal points, the comma of 1,234 could as well group thousands."""
        marked = [
            next((k for k, cells in enumerate(self.samples) if mark in "".join(cells)), None)
            for mark in ".,"
        ]
        if marked[0] is not None and marked[1] is not None:
            raise self._error(
                self.rows[marked[1]],
                f"it has a comma in a number, and row {self.rows[marked[0]]} has a point. "
                "Use one decimal mark throughout, and no thousands separator.",
            )

    def _check_clock(self) -> None:
        """A jump of the clock means lost rows, so the step across it says nothing about w."""
        gaps = np.where(self.continues[:-1], np.diff(self.clock), np.nan)
        if not (gaps > 0).any() or (gaps == 0).any():  # no clock, or one too coarse to tell
            return
        gap, dt = float(np.nanquantile(gaps, 0.5, method="lower")), self.problem.dt
        if len(jumps := np.flatnonzero(gaps > 1.9 * gap)):
            for k in jumps:
                self.continues[k] = False
            rows = name_rows([self.rows[k + 1] for k in jumps])
            self.notes.append(f"its clock jumps at {rows}, so those steps were not checked")
        if dt and not np.isclose(gap, [dt, dt * 1e3, dt * 1e6, 1], rtol=0.1).any():
            self.notes.append(f"its samples are {gap:g} apart, but system.dt is {dt:g}")

    def _unreadable(self, line: Line, values: list[str]) -> InputError:
        k = next(k for k, value in enumerate(values) if not is_number(value))
        title = self.layout.titles[self.layout.signals[k]]
        found = f"{values[k][:40]!r}, not a plain number" if values[k] else "empty"
        return self._error(line.number, f"{title} is {found}. Correct or remove that row.")

    def _error(self, row: int, complaint: str) -> InputError:
        return InputError(f"{self.source}, row {row}: {complaint}")


def name_rows(rows: Sequence[int], most: int = 20) -> str:
    listed = ", ".join(map(str, rows[:most]))
    more = f" and {len(rows) - most} more" if len(rows) > most else ""
    return f"row {listed}" if len(rows) == 1 else f"rows {listed}{more}"


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if is_number(cell) else np.nan


def _rounding(cells: Sequence[str], values: Array) -> Array:
    """Half a last digit, whether the column has fixed decimals or fixed significant digits."""
    printed = [digits(cell) for cell in cells if is_number(cell)] or [(0, 1)]
    places, significant = (min(max(counts), 300) for counts in zip(*printed, strict=True))
    size = np.floor(np.log10(np.maximum(np.abs(np.nan_to_num(values)), 1e-300)))
    return np.asarray(0.5 * 10.0 ** np.maximum(min(-places, 20), size + 1 - significant))


def _is_one(logs: object) -> bool:
    if isinstance(logs, tuple) and len(logs) == 2:
        return not isinstance(logs[0], str | os.PathLike | tuple)
    return isinstance(logs, str | os.PathLike)


def _from_arrays(pair: Any, problem: Problem, source: str) -> Log:
    n, d = problem.n, problem.d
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


def log_of_arrays(states: Array, inputs: Array, source: str) -> Log:
    """One run. A state that is not finite is a lost sample, and parts the run in two."""
    missing = np.full((len(states) - len(inputs), inputs.shape[1]), np.nan)
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    states, inputs = states[rows], np.vstack([inputs, missing])[rows]
    exact = np.zeros_like(np.hstack([states, inputs]))
    return Log(source, rows, states, inputs, np.diff(rows, append=-1) == 1, exact)
