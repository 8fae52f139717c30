"""Logged inputs and outputs as runs of evenly spaced samples, each signal scaled to [-1, 1]."""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.support.arrays import Array

_HELD_OUT = (3, 7)  # of the record's eight parts, those that a fit may not see


@dataclass(frozen=True, eq=False)
class Run:
    y: Array  # interpolated where a sample was lost
    u: Array
    seen: np.ndarray  # where none was
    held_out: np.ndarray

    def __len__(self) -> int:
        return len(self.y)

    def part(self, rows: slice) -> "Run":
        return Run(self.y[rows], self.u[rows], self.seen[rows], self.held_out[rows])

    def delayed(self, delay: int) -> "Run":
        """With each input beside the output at which it begins to act."""
        return replace(self.part(slice(delay, None)), u=self.u[: max(len(self) - delay, 0)])


@dataclass(frozen=True, eq=False)
class Range:
    middle: Array
    half: Array

    @classmethod
    def of(cls, values: Array) -> "Range":
        lower, upper = values.min(axis=0), values.max(axis=0)
        return cls((lower + upper) / 2, (upper - lower) / 2)

    def scaled(self, values: Array) -> Array:
        return (values - self.middle) / self.half

    def unscaled(self, values: Array) -> Array:
        return self.middle + values * self.half


@dataclass(frozen=True, eq=False)
class Record:
    runs: list[Run]
    period: float  # seconds
    outputs: Range
    inputs: Range

    @property
    def samples(self) -> int:
        return sum(map(len, self.runs))


def with_held_out(runs: list[Run], most: int) -> list[Run]:
    """Up to `most` samples, the longest runs first, with a quarter set aside for validation."""
    kept, room = [], most
    for run in sorted(runs, key=len, reverse=True):
        if room > most / 20:
            kept.append(run.part(_liveliest(run, room)))
            room -= len(kept[-1])
    total, start, marked = most - room, 0, []
    for run in kept:
        eighths = 8 * (start + np.arange(len(run))) // total
        marked.append(replace(run, held_out=np.isin(eighths, _HELD_OUT)))
        start += len(run)
    return marked


def _liveliest(run: Run, length: int) -> slice:
    """The stretch in which the signals vary most: a long log may begin with hours at rest."""
    starts = np.linspace(0, max(len(run) - length, 0), 20).astype(int)
    signals = np.c_[run.y, run.u]
    start = max(starts, key=lambda k: np.log(signals[k : k + length].var(axis=0) + 1e-12).sum())
    return slice(start, start + length)
