"""From logs, with their jitter, gaps and glitches, to a record of evenly spaced samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.identification.record import Range, Record, Run
from lmpcgen.logs.log import Log
from lmpcgen.logs.text import name_rows
from lmpcgen.support.arrays import Array

SHORTEST_RUN = 12
_LONGEST_GAP = 10  # samples that may be lost within a run, if the inputs stayed as they were
_SAME_INPUT = 0.02  # of its range
_ON_TIME = 0.15  # of a period: less jitter than this is left to the sensor's noise
_SAME_PERIOD = 0.005  # relative
_GLITCH = 8  # times the usual largest change from one sample to the next
_ENOUGH = 4000  # samples, beyond which a log that is oversampled is thinned


@dataclass(frozen=True, eq=False)
class _Stretch:
    t: Array
    y: Array
    u: Array
    period: float

    def on_grid(self, period: float, outputs: Range, inputs: Range) -> Run:
        """Outputs are interpolated, and inputs averaged as a zero-order hold applied them."""
        t = self.t - self.t[0]
        multiple = max(round(period / self.period), 1)
        if abs(period / self.period / multiple - 1) < _SAME_PERIOD:
            t = t * period / (self.period * multiple)
        grid = period * np.arange(int(t[-1] / period + 1e-6) + 2)
        ends = np.r_[t, t[-1] + 2 * period]
        applied = np.vstack([0 * self.u[0], np.cumsum(self.u * np.diff(ends)[:, None], axis=0)])
        u = np.column_stack([np.diff(np.interp(grid, ends, each)) / period for each in applied.T])
        y = np.column_stack([np.interp(grid[:-1], t, each) for each in self.y.T])
        nearest = t[np.rint(np.interp(grid[:-1], t, np.arange(len(t)))).astype(int)]
        seen = np.abs(nearest - grid[:-1]) < 0.75 * self.period
        return Run(outputs.scaled(y), inputs.scaled(u), seen, np.zeros_like(seen))


def record_of(logs: list[Log], dt: float | None, notes: list[str], *, thin: bool) -> Record:
    """Its period divides `dt`. With `thin`, it may be longer than the logs' own."""
    stretches = [each for log in logs for each in _stretches(log, dt, notes)]
    if not stretches:
        raise InputError(
            f"the log is too short: it has no run of {SHORTEST_RUN} samples in a row. Log for "
            "longer, without losing samples." + "".join(f" {note}" for note in notes[:3])
        )
    outputs = Range.of(np.vstack([each.y for each in stretches]))
    inputs = Range.of(np.vstack([each.u for each in stretches]))
    period = _rounded(max(each.period for each in stretches))
    if dt is not None and dt < 0.95 * period:
        raise InputError(
            f"dt is {dt:g}, but the log has a sample only every {period:g} s, which says nothing "
            f"of the times between. Give dt = {period:g} or more, or log faster."
        )
    period *= _spare_rate(stretches) if thin else 1
    if dt is not None:
        period = dt / max(int(dt / period * (1 + _SAME_PERIOD)), 1)
    # A signal that never moves is refused by name, later.
    safe = [
        Range(each.middle, np.where(each.half > 0, each.half, 1.0)) for each in (outputs, inputs)
    ]
    runs = [each.on_grid(period, *safe) for each in stretches]
    return Record([run for run in runs if len(run) > 1], period, outputs, inputs)


def _rounded(period: float) -> float:
    """With as few digits as the clock bears out."""
    tried = (float(f"{period:.{digits}g}") for digits in (1, 2, 3, 4))
    return next(each for each in tried if abs(each / period - 1) < 0.9 * _SAME_PERIOD)


def _spare_rate(stretches: list[_Stretch]) -> int:
    """By how much a long log can be thinned, and leave 20 samples for any output to move in."""
    y, lag = max(stretches, key=lambda each: len(each.t)).y, 1
    most = sum(len(each.t) for each in stretches) // _ENOUGH

    def change(lag: int) -> Array:
        return np.asarray(np.mean((y[lag:] - y[:-lag]) ** 2, axis=0))

    for factor in (f * 10**power for power in range(4) for f in (2, 5, 10)):
        if factor > most or 40 * factor > len(y):
            break
        if (change(20 * factor) - change(1) > 0.5 * y.var(axis=0)).any():
            break
        lag = factor
    return lag


def _stretches(log: Log, dt: float | None, notes: list[str]) -> Iterator[_Stretch]:
    if log.continues.sum() < SHORTEST_RUN:
        return
    t, period = _seconds(log, dt, notes)
    y, u = log.states, log.inputs.copy()
    unlogged = np.flatnonzero(np.isnan(u).any(axis=1))  # as at a run's end, where none is needed
    u[unlogged] = np.nan_to_num(u[unlogged - 1])
    gaps, moves = np.diff(t) / period, np.abs(np.diff(y, axis=0))
    usual = np.quantile(moves[log.continues[:-1]], 0.95, axis=0)
    bridged = (gaps > 1.5) & (gaps < _LONGEST_GAP + 1.5) & ~np.isnan(log.inputs[:-1, 0])
    bridged &= (np.abs(np.diff(u, axis=0)) <= _SAME_INPUT * np.ptp(u, axis=0)).all(axis=1)
    bridged &= (moves <= _GLITCH * usual * gaps[:, None]).all(axis=1)
    joined = log.continues[:-1] | bridged
    glitches = _glitches(y, usual) & np.r_[False, joined] & np.r_[joined, False]
    if glitches.any():
        notes.append(
            f"{log.source}: a lone spike was left out at {name_rows(log.rows[glitches].tolist())}. "
            "If the sensor does that in use, filter such samples out, or widen [sensor]."
        )
    for rows in np.split(np.arange(len(t)), np.flatnonzero(~joined) + 1):
        if len(rows) < SHORTEST_RUN:
            continue
        steps, times = np.diff(t[rows]) / period, t[rows]
        whole = np.maximum(np.rint(steps), 1)
        if np.quantile(np.abs(steps - whole), 0.95) < _ON_TIME:
            times = period * np.r_[0, np.cumsum(whole)]
        good = ~glitches[rows]
        mended = np.column_stack([np.interp(times, times[good], each[good]) for each in y[rows].T])
        yield _Stretch(times, mended, u[rows], period)


def _glitches(y: Array, usual: Array) -> np.ndarray:
    """Samples that leap far from both neighbours, while those agree."""
    rise, fall, across = y[1:-1] - y[:-2], y[1:-1] - y[2:], np.abs(y[2:] - y[:-2])
    leap = np.where(rise * fall > 0, np.minimum(np.abs(rise), np.abs(fall)), 0.0)
    wild = (leap > _GLITCH * usual) & (leap > 4 * across) & (usual > 0)
    return np.pad(wild.any(axis=1), 1)


def _seconds(log: Log, dt: float | None, notes: list[str]) -> tuple[Array, float]:
    """Each sample's time, and the usual time between two."""
    steps, clock = log.continues[:-1], log.clock
    # Rows that follow each other are one period apart. Across a break, nothing is known.
    counted = np.r_[0, np.cumsum(np.where(steps, 1.0, 2.0 * _LONGEST_GAP))]
    gaps = np.diff(counted if log.times is None else log.times)[steps]
    period = float(np.nanmean(gaps)) if (gaps > 0).any() else 0.0
    unit = clock.seconds if clock else None
    if clock and clock.kind != "count" and unit is None and period:
        units = (unit for unit in (1, 1e-3, 1e-6, 1e-9) if dt is None or period * unit <= 1.05 * dt)
        unit = next(units, 1.0) if period != 1 or dt is None or dt >= 1 else dt
        if log.layout:
            notes.append(
                f"{log.source}: its clock has no unit, and was taken to show a sample every "
                f'{period * unit:.3g} s. If that is wrong, give it a title such as "time (ms)".'
            )
    if not (unit and period):
        if dt is None:
            raise InputError(
                f"{log.source} has no column of times. Give the seconds between its samples as "
                '--dt, or add a column such as "time (s)".'
            )
        unit, period = dt / (period or 1), period or 1
    if log.times is None or not (gaps > 0).all() or (clock and clock.column is None):
        return counted * period * unit, period * unit  # no clock that times each sample
    return (log.times - np.nanmin(log.times)) * unit, period * unit
