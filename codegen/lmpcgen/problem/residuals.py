"""What the model misses in each logged step, and whether that stayed in W."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lmpcgen.geometry.hull import Hull, Span, blocks
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.logs.log import Log
from lmpcgen.logs.text import name_rows
from lmpcgen.problem.model import Problem
from lmpcgen.problem.sets import conversion_is_small, distance_outside
from lmpcgen.support.arrays import Array, Indices

_BLOCK = 20_000  # steps at a time, so that a long log needs little more memory than itself
_FLOAT32 = 2.0**-22  # a few roundings of a target's arithmetic
_MOST_EXCUSED = 0.05  # of W's extent: coarser printing than this must not hide a real excess


@dataclass(frozen=True)
class ResidualCheck:
    """One log's residuals x+ - A x - B u, against W."""

    source: str
    steps: int
    rows: tuple[int, ...]  # those whose state the row before, with any w in W, does not explain
    first: tuple[float, ...] | None  # the residual at the first of them
    coarse: bool  # the log's few digits could explain them all

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def summary(self) -> str:
        if self.first is None:
            return f"{self.source}: the residual stays inside W in all {self.steps} steps."
        w = ", ".join(f"{value:.4g}" for value in self.first)
        remedy = "Log more digits." if self.coarse else "Correct the model, or widen W."
        return (
            f"{self.source}: the residual x+ - Ax - Bu leaves W in {len(self.rows)} of "
            f"{self.steps} steps: {name_rows(self.rows)} (the step into row {self.rows[0]} "
            f"has w = [{w}]). The guarantee does not cover the plant that made this log. {remedy}"
        )


@dataclass(frozen=True, eq=False)
class Residuals:
    """x+ - A x - B u for each sample that has a successor, and the two errors that they carry."""

    log: Log
    steps: Indices
    w: Array
    printing: Array
    arithmetic: Array

    @classmethod
    def of(cls, problem: Problem, log: Log) -> "Residuals":
        steps, n = logged_steps(log, problem.delay), problem.n
        gains = np.abs(np.hstack([problem.A, problem.B]))
        w, printing, size = np.empty((len(steps), n)), np.zeros(n), np.zeros(n)
        for part in _parts(len(steps)):
            k = steps[part]
            x, u, following = log.states[k], log.inputs[k - problem.delay], log.states[k + 1]
            w[part] = following - problem.successor(x, u)
            moved = log.rounding(k) @ gains.T + log.rounding(k + 1)[:, :n]
            terms = np.abs(np.hstack([x, u])) @ gains.T + np.abs(following) + problem.W.extent
            printing, size = np.maximum(printing, moved.max(0)), np.maximum(size, terms.max(0))
        return cls(log, steps, w, printing, _FLOAT32 * np.where(size > 0, size, size.max() or 1.0))

    def against(self, W: Polytope) -> ResidualCheck:
        """Name the rows that leave W by more than printing and float32 arithmetic explain."""
        log, w = self.log, self.w
        size = np.maximum(log.states.max(axis=0), -log.states.min(axis=0))
        excused = np.where(W.extent > 0, _MOST_EXCUSED * W.extent, 1e-3 * size)
        slack, out = np.minimum(self.printing, excused) + self.arithmetic, np.zeros(len(w), bool)
        coarse = True
        for part in _parts(len(w)):
            out[part] = _outside(W, w[part], slack)
            if coarse and out[part].any():
                coarse = not _outside(W, w[part][out[part]], self.printing + self.arithmetic).any()
        return ResidualCheck(
            source=log.source,
            steps=len(w),
            rows=tuple(log.rows[self.steps[out] + 1].tolist()),
            first=tuple(w[out.argmax()].tolist()) if out.any() else None,
            coarse=bool(out.any() and coarse),
        )


def logged_steps(log: Log, delay: int) -> Indices:
    """The samples that have a successor, and whose acting input was logged in their run."""
    steps, firsts = np.flatnonzero(log.continues), np.r_[0, np.flatnonzero(~log.continues) + 1]
    if not delay:
        return steps
    return np.asarray(steps[steps - firsts[np.searchsorted(firsts, steps, "right") - 1] >= delay])


def check_residuals(problem: Problem, log: Log) -> ResidualCheck:
    return Residuals.of(problem, log).against(problem.W)


def _parts(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


def _outside(W: Polytope, w: Array, slack: Array) -> np.ndarray:
    """Which residuals are farther from W than `slack`, in any coordinate."""
    if W.is_box:
        return distance_outside(W, w, slack) > 1
    size = np.maximum(W.extent, slack)
    if W.corners is not None or len(W.lower) <= 8:
        corners = W.vertices / size
        if conversion_is_small(len(corners), Span.of(corners).rank):
            facets = Hull.of(corners).facets.shrunk(-slack / size)
            parts = [facets.excess(w[part] / size) > 0 for part in blocks(len(w), len(facets))]
            return np.concatenate(parts)
    # Too many facets to list: a linear program each, for those that a first guess leaves open.
    out = np.ones(len(w), dtype=bool)
    if W.corners is None:
        d = np.linalg.lstsq(W.E / size[:, None], (w / size).T, rcond=None)[0].T
        out = np.any(np.abs(w - np.clip(d, W.lower, W.upper) @ W.E.T) > slack, axis=1)
    out[out] = distance_outside(W, w[out], slack) > 1
    return out
