"""Which column tells the time, and where it shows rows to be lost or repeated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from lmpcgen.logs.text import name_rows, numbers
from lmpcgen.logs.titles import Title, unit_key
from lmpcgen.support.arrays import Array, Indices

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_TIMES = "t time times timestamp stamp clock elapsed uptime tick ticks tout zeit temps tiempo tempo"
_COUNTS = "k n i step sample index idx count counter seq frame iteration iter cycle row"
_TIME_OF_DAY = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([AaPp][Mm])?")
_DAY = 86400.0
_OFF_PERIOD = 0.1  # a sample time this far from dt is another one
# A gap of so many periods has lost a row: halfway for a steady clock, nearly two for a jittery one.
_JUMP_STEADY, _JUMP_JITTERY, _STEADY = 1.5, 1.9, 0.1
_COARSE = 0.05  # the share of equal times from which a clock is taken to tick slower than the rows


@dataclass(frozen=True)
class Clock:
    column: int | None  # None for a serial monitor's stamps
    kind: Literal["time", "date", "count"]
    seconds: float | None = None  # in one of its units, if its title says

    def read(self, cells: Sequence[str]) -> Array:
        return np.array([_moment(c) for c in cells]) if self.kind == "date" else numbers(cells)


@dataclass(frozen=True, eq=False)
class Timing:
    """What a clock says of each step from one row to the next."""

    broken: np.ndarray
    repeats: np.ndarray  # the next row is this one again
    vouched: np.ndarray  # the clock would show a lost row here, and shows none
    notes: list[str]


def find_clock(titles: list[Title], columns: dict[int, list[str]]) -> Clock | None:
    """The best of `columns`, by their titles and by their first cells."""
    ranks = {}
    for column, cells in columns.items():
        clock, certainty = _by_title(titles, column)
        if _mostly(np.isfinite(dates := Clock(column, "date", 1.0).read(cells))):
            clock, certainty, values = Clock(column, "date", 1.0), 2, dates
        else:
            values = numbers(cells)
        gaps = np.diff(values[np.isfinite(values)])
        rises = (gaps > 0).sum() > 1 and (gaps >= 0).mean() > 0.87
        if clock.kind == "count":  # of rows, not of an encoder's pulses
            rises = rises and (gaps == np.median(gaps)).mean() > 0.6 and np.median(gaps) > 0
        # An unknown title counts only in the first column, and only with a clock's even pace.
        if [column == 0 and is_even(values), rises, _mostly(np.isfinite(values))][certainty]:
            fine = rises and (gaps == 0).mean() < 0.25
            ranks[clock] = (fine, clock.kind != "count", certainty, rises)
    return max(ranks, key=ranks.__getitem__, default=None)


def is_even(values: Array) -> bool:
    gaps = np.diff(values[np.isfinite(values)])
    if len(gaps) < 4 or not (period := np.median(gaps)) > 0:
        return False
    return bool((np.abs(gaps / period - 1) < _STEADY).mean() > 0.7 and (gaps > 0).mean() > 0.85)


def _mostly(flags: np.ndarray) -> bool:
    return bool(len(flags) and flags.mean() >= 0.75)


def _by_title(titles: list[Title], column: int) -> tuple[Clock, int]:
    """The clock that the title suggests: for certain (2), perhaps (1) or not at all (0)."""
    title = titles[column]
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title.name).casefold())
    if words[:1] in (["timems"], ["tms"]):
        words = ["time", "ms"]
    unit = unit_key(title.unit or (words[-1] if words else ""))
    seconds, times = _SECONDS.get(unit), _TIMES.split()
    if title.unit and seconds is None and words == ["t"]:  # a temperature
        return Clock(column, "time"), 0
    if words and (words[0] in times or words[0] in ("millis", "micros", "ms")):
        alone = len(words) == 1 or (len(words) == 2 and (seconds or words[1] in times))
        return Clock(column, "time", seconds), 2 if alone and title.name != "T" else 1
    if seconds or set(words) & set(times):
        return Clock(column, "time", seconds), 1
    if set(words) & set(_COUNTS.split()):
        return Clock(column, "count"), 1
    if not title.text and any(other.text for other in titles):  # a data frame's index
        return Clock(column, "count"), 0
    return Clock(column, "time"), 0


def _moment(cell: str) -> float:
    """Seconds. Of a date that is not written as in ISO 8601, only the time of day is trusted."""
    cell = cell.strip()[:60]
    if cell[4:5] == "-":
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if (found := _TIME_OF_DAY.search(cell)) is None:
        return np.nan
    hours, minutes, seconds, fraction, half = found.groups()
    if hours is None and fraction is None:  # 10:05, where a spreadsheet's 10:05.2 has no hours
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def past_midnight(times: Array) -> Array:
    """Times of day, made to go on rising."""
    wraps = (np.diff(times, prepend=np.nan) < -_DAY / 2) & (times < _DAY)
    return np.asarray(times + _DAY * np.cumsum(wraps))


def examine(
    clock: Clock,
    times: Array,
    rows: Indices,
    steps: np.ndarray,
    alike: np.ndarray,
    dt: float | None,
) -> Timing:
    """`steps` marks the rows that the next one should follow, and `alike` those that it equals."""
    gaps = np.where(steps, np.diff(times), np.nan)
    ties, restarts, notes = gaps == 0, gaps < 0, []
    forward = gaps[gaps > 0]
    # A monitor stamps lines as they arrive, which may be in bursts.
    bursts = clock.column is None and len(forward) > 0 and not is_even(np.cumsum(forward))
    coarse = bursts or bool(ties.any() and not len(forward))
    slow = bool(dt and clock.seconds and (forward * clock.seconds > _JUMP_STEADY * dt).all())
    coarse |= bool(
        (ties & ~alike).sum() > (0 if slow else 1) and ties.sum() >= _COARSE * steps.sum()
    )
    jumps = np.zeros_like(ties)
    if len(forward):
        period = float(np.quantile(forward, 0.9 if bursts else 0.5, method="lower"))
        steady = np.quantile(np.abs(forward / period - 1), 0.7) < _STEADY / 2 and not coarse
        jumps = gaps > period * (_JUMP_STEADY if steady else _JUMP_JITTERY)
        if not coarse:
            notes += _period_notes(clock, period, dt)
        elif ties.sum() < len(forward) or len(forward) > 5:  # enough ticks to count rows between
            notes += _period_notes(clock, float(gaps[(gaps >= 0) & ~jumps].mean()), dt)
    if coarse:
        ties = np.zeros_like(ties)
        notes += ["its clock is too coarse to show every lost sample"] * bool(steps.sum() > 1)
    unread = steps & np.isnan(gaps)
    findings = [
        (jumps, "its clock jumps at {rows}, so those steps were not checked"),
        (restarts, "its clock goes back {times}, at {rows}, and a new run was begun at each"),
        (ties & alike, "a row that repeats the one before was left out: {rows}"),
        (ties & ~alike, "its clock stands still at {rows}, so those steps were not checked"),
        (unread, "its clock cannot be read around {rows}, so a lost sample would not show there"),
    ]
    for found, note in findings:
        if count := int(found.sum()):
            where = name_rows(rows[1:][found].tolist())
            notes.append(note.format(rows=where, times="once" if count == 1 else f"{count} times"))
    vouched = (gaps > 0) & ~jumps & (not coarse)
    return Timing(jumps | restarts | (ties & ~alike), ties & alike, vouched, notes)


def _period_notes(clock: Clock, period: float, dt: float | None) -> list[str]:
    if clock.kind == "count" and period == 1:
        return []
    units = [clock.seconds] if clock.seconds else [1, 1e-3, 1e-6, 1e-9]
    if not dt or np.isclose(period * np.array(units), dt, rtol=_OFF_PERIOD, atol=0).any():
        return []
    return [f"its samples are {period * units[0]:g} apart, but system.dt is {dt:g}"]
