"""What logs say about the disturbance: whether it stayed in W, and what W would have held it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.geometry.hull import Hull, Span, blocks
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.file import load_problem
from lmpcgen.problem.logs import Log, LogLike, name_rows, read_logs
from lmpcgen.problem.model import Problem
from lmpcgen.problem.sets import conversion_is_small, distance_outside
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.files import PathLike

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
class DisturbanceFit:
    """A box that holds every logged residual. It describes d, with w = E d, if E is not None."""

    lower: Array
    upper: Array
    E: Array | None
    steps: int
    factor: float
    notes: tuple[str, ...]

    @property
    def section(self) -> str:
        """The [disturbance] section, to paste into the problem file."""
        lines = [
            "[disturbance]",
            f"lower = {self.lower.tolist()}",
            f"upper = {self.upper.tolist()}",
        ]
        return "\n".join(lines if self.E is None else [*lines, f"E = {self.E.tolist()}"])

    @property
    def warning(self) -> str:
        # Of k + 1 exchangeable samples, each is as likely as any to be one of the 2p extremes.
        chance = min(1.0, 2 * len(self.lower) / (self.steps + 1))
        return (
            f"This is an estimate, not a bound: the range of {self.steps} residuals, times "
            f"{self.factor:g}. If they are independent and typical, the next one leaves it with a "
            f"probability of at most {chance:.2g}. The guarantee holds only while w stays inside."
        )

    def as_dict(self) -> dict[str, Any]:
        arrays = {"lower": self.lower.tolist(), "upper": self.upper.tolist()}
        return {
            **asdict(self),
            **arrays,
            "E": None if self.E is None else self.E.tolist(),
            "estimate": True,
            "warning": self.warning,
            "toml": self.section,
        }

    def summary(self) -> str:
        remarks = [self.warning, *self.notes, "Put this in the problem file:"]
        return "\n".join([*(f"# {remark}" for remark in remarks), self.section])


def check_residuals(problem: Problem, log: Log) -> ResidualCheck:
    """Name the rows that leave W by more than printing and float32 arithmetic explain."""
    steps, w, printing, arithmetic = _residuals(problem, log)
    extent, size = problem.W.extent, np.abs(log.states).max(axis=0)
    excused = np.where(extent > 0, _MOST_EXCUSED * extent, 1e-3 * size)
    out = _outside(problem.W, w, np.minimum(printing, excused) + arithmetic)
    return ResidualCheck(
        source=log.source,
        steps=len(steps),
        rows=tuple(log.rows[steps[out] + 1].tolist()),
        first=tuple(w[out][0].tolist()) if out.any() else None,
        coarse=bool(out.any() and not _outside(problem.W, w[out], printing + arithmetic).any()),
    )


def fit_disturbance(
    problem: Problem | PathLike, logs: LogLike | Iterable[LogLike], *, factor: float = 1.25
) -> DisturbanceFit:
    """Estimate W from logs: files, or pairs (states, inputs) with a row per step.

    The result is the residuals' range, with zero, widened by `factor`. It is no proof: a larger
    disturbance may yet come. The problem's E is kept if it explains every residual.
    """
    if not 1 <= factor <= 1000:
        raise InputError(f"factor is {factor:g}. Give 1 to 1000, so that W holds what was seen.")
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    found = read_logs(logs, problem)
    parts = [_residuals(problem, log) for log in found]
    w = np.vstack([part[1] for part in parts])
    if not len(w):
        raise InputError("the logs hold no step. Give two rows in a row, with the first's input.")
    notes = [note for log in found for note in log.notes]
    E: Array | None = None
    if np.linalg.matrix_rank(problem.W.E) == problem.W.E.shape[1] < problem.n:
        noise = np.max([part[2] + part[3] for part in parts], axis=0)
        d = np.linalg.lstsq(problem.W.E / noise[:, None], (w / noise).T, rcond=None)[0].T
        if (np.abs(w - d @ problem.W.E.T) <= np.sqrt(problem.n) * noise).all():
            E, w = problem.W.E, d
        else:
            notes.append("disturbance.E does not explain the residuals, so this W does without it.")
    for log in found:
        if rows := check_residuals(problem, log).rows if problem.W.extent.any() else ():
            notes.append(f"{log.source} leaves the present W in {name_rows(rows)}.")
    lower, upper = _rounded_up(-w.min(axis=0) * factor), _rounded_up(w.max(axis=0) * factor)
    return DisturbanceFit(0.0 - lower, upper, E, len(w), factor, tuple(notes))


def _residuals(problem: Problem, log: Log) -> tuple[Indices, Array, Array, Array]:
    """The samples with a successor, their residuals, and the two errors that those carry."""
    steps = np.flatnonzero(log.continues)
    x, u, following = log.states[steps], log.inputs[steps], log.states[steps + 1]
    gains = np.abs(np.hstack([problem.A, problem.B]))
    printing = log.rounding[steps] @ gains.T + log.rounding[steps + 1, : problem.n]
    size = np.abs(np.hstack([x, u])) @ gains.T + np.abs(following) + problem.W.extent
    size = size.max(axis=0, initial=0.0)
    arithmetic = _FLOAT32 * np.where(size > 0, size, size.max() or 1.0)
    w = following - problem.successor(x, u)
    return steps, w, printing.max(axis=0, initial=0.0), arithmetic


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


def _rounded_up(values: Array) -> Array:
    """To three digits, and to zero at least."""
    values = np.where(values > 1e-300, values, 0.0)
    unit = 10.0 ** (np.floor(np.log10(np.where(values > 0, values, 1.0))) - 2)
    return np.array([float(f"{value:.3g}") for value in np.ceil(values / unit) * unit])
