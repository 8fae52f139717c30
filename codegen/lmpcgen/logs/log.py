"""A log as samples, with where each run ends."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.logs.clock import Clock, examine, past_midnight
from lmpcgen.logs.layout import find_layout
from lmpcgen.logs.rows import Kind, Rows
from lmpcgen.logs.text import magnitude, name_rows
from lmpcgen.logs.titles import Request, Title
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.files import PathLike
from lmpcgen.support.reading import decode, read_bytes

MOST_BYTES = 50_000_000
_WHOLE_MULTIPLE = 0.01  # relative: how near dt must be to so many of the log's periods
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB", b"\x93NUMPY")


@dataclass(frozen=True, eq=False)
class Log:
    """One file's samples. A run's last input is NaN where it was not logged."""

    source: str
    rows: Indices  # each sample's line in the file
    states: Array  # or whatever was measured
    inputs: Array
    continues: np.ndarray  # whether each sample is followed by its successor
    notes: tuple[str, ...] = ()
    # Of a file only:
    layout: str = ""  # which column became which signal
    titles: tuple[Title, ...] = ()  # of the states, then the inputs
    printed: tuple[Indices, Indices] | None = None  # their most decimal places, and most digits
    clock: Clock | None = None
    times: Array | None = None  # in the clock's own unit

    @property
    def runs(self) -> list[slice]:
        ends = np.flatnonzero(~self.continues) + 1
        return [slice(int(a), int(b)) for a, b in zip([0, *ends[:-1]], ends, strict=True)]

    def thinned_to(self, dt: float | None) -> "Log":
        """A sample every `dt`, with its mean input, if the clock shows several in that time."""
        if not (dt and self.clock and self.clock.seconds and self.clock.column is not None):
            return self
        assert self.times is not None
        gaps = np.diff(self.times)[self.continues[:-1]] * self.clock.seconds
        count = dt / np.nanmean(gaps) if (gaps > 0).any() else 1.0
        stride = round(min(count, len(gaps)))
        if stride < 2 or abs(count / stride - 1) > _WHOLE_MULTIPLE:
            return self
        kept = np.concatenate([np.arange(run.start, run.stop, stride) for run in self.runs])
        runs = np.cumsum(np.r_[0, ~self.continues[:-1]])[kept]
        lengths = np.diff(kept, append=len(self.rows))
        note = f"{self.source}: one row in {stride} was used, with the mean of the inputs."
        return replace(
            self,
            rows=self.rows[kept],
            states=self.states[kept],
            inputs=np.add.reduceat(self.inputs, kept) / lengths[:, None],
            continues=np.diff(runs, append=-1) == 0,
            notes=(*self.notes, note),
            times=self.times[kept],
        )

    def rounding(self, samples: Indices) -> Array:
        """How far printing may have moved these samples' states and inputs: half a last digit,
        whether a column has fixed decimals or fixed significant digits.
        """
        values = np.hstack([self.states[samples], self.inputs[samples]])
        if self.printed is None:
            return np.zeros_like(values)
        places, digits = self.printed
        last = np.maximum(np.minimum(-places, 20), magnitude(values) + 1 - digits)
        return np.asarray(0.5 * 10.0**last)


def read_file(path: PathLike, request: Request) -> Log:
    """Read a file as a spreadsheet or a serial monitor saved it, or say what is wrong and where."""
    source, content = str(path), _text_of(path)
    layout = find_layout(content, request, source)
    found = Rows(content, layout, request, source)
    del content
    rows, times, values = found.samples()
    if not len(rows):
        raise InputError(f"{source} has no rows of numbers. Give a row per sample.")

    def after(lines: list[int]) -> np.ndarray:
        """Marks the steps that pass one of these lines, or that end in one."""
        marks = np.zeros(len(rows) + 1, dtype=bool)
        marks[np.searchsorted(rows, lines)] = True
        return marks[1:-1]

    others, notes = found.others, list(layout.notes)
    steps = ~np.isnan(values[:-1, -1]) & ~after(found.new_runs)
    steps &= ~after(others[Kind.LOST]) & ~after(others[Kind.HEADER])
    empty, repeats = after(others[Kind.EMPTY]), np.zeros_like(steps)
    if empty.all() and len(empty) > 1:  # a row of spacing after each sample
        empty[:] = False
    if layout.clock:
        times = past_midnight(times) if layout.clock.kind == "date" else times
        alike = (values[1:] == values[:-1]).all(axis=1)
        timing = examine(layout.clock, times, rows, steps, alike, request.dt)
        steps, empty, repeats = steps & ~timing.broken, empty & ~timing.vouched, timing.repeats
        notes += timing.notes
    skipped = [row for row in others[Kind.MESSAGE] if row > rows[0]] + others[Kind.LOST]
    inner = np.array([row for row in others[Kind.EMPTY] if rows[0] < row < rows[-1]], dtype=int)
    skipped += inner[empty[np.searchsorted(rows, inner) - 1]].tolist()
    if skipped:
        notes.append(f"{name_rows(sorted(skipped))} held no whole sample, and had to be skipped")
    notes += [f"row {row}, the last, may be cut off and was left out" for row in others[Kind.CUT]]
    if np.isnan(values[:, -1]).all() and len(rows) > 1:
        notes.append(f"its column for {request.applied[-1].name} is empty")
    continues = np.append(steps & ~empty, False)
    if repeats.any():
        first, last = np.append(True, ~repeats), np.append(~repeats, True)
        rows, times, values, continues = rows[first], times[first], values[first], continues[last]
    n = len(request.measured)
    return Log(
        source,
        rows,
        values[:, :n],
        values[:, n:],
        continues,
        tuple(f"{source}: {note}." for note in notes),
        layout.statement(request),
        tuple(layout.header.titles[column] for column in layout.header.signals),
        (np.where(found.digits > 0, found.places, np.maximum(found.places, 0)), found.digits),
        layout.clock,
        times if layout.clock else None,
    )


def _text_of(path: PathLike) -> str:
    content = read_bytes(path, "log", MOST_BYTES)
    if content.startswith(_BINARY):
        raise InputError(f"{path} is a workbook or another binary file. Save it as CSV.")
    return decode(content)


def state_layouts(layouts: Iterable[tuple[str, str]]) -> list[str]:
    """A sentence for each layout among these pairs of a source and its layout."""
    sources: dict[str, list[str]] = {}
    for source, layout in layouts:
        if layout:
            sources.setdefault(layout, []).append(source)
    return [
        f"Read {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {layout}."
        for layout, names in sources.items()
    ]


def log_of_arrays(states: Array, inputs: Array, source: str) -> Log:
    """One run. A state that is not finite is a lost sample, and parts the run in two."""
    missing = np.full((len(states) - len(inputs), inputs.shape[1]), np.nan)
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    states, inputs = states[rows], np.vstack([inputs, missing])[rows]
    return Log(source, rows, states, inputs, np.diff(rows, append=-1) == 1)
