"""Estimating W for a given model, and showing which rows the estimate hangs on."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.logs.log import Log, state_layouts
from lmpcgen.logs.text import name_rows
from lmpcgen.problem.file import load_problem
from lmpcgen.problem.logs import LogLike, read_logs
from lmpcgen.problem.model import Problem
from lmpcgen.problem.residuals import Residuals, logged_steps
from lmpcgen.support import toml
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.files import PathLike

_WILD = 5  # times the spread of the middle 80% of the residuals: 14 deviations, were they normal
_MUCH_WIDER = 3  # times, for a few steps to be called out as having made W


@dataclass(frozen=True)
class Step:
    """From one row of a log to the next sample's."""

    source: str
    rows: tuple[int, int]

    def describe(self, *, source: bool) -> str:
        return f"rows {self.rows[0]} to {self.rows[1]}" + (f" of {self.source}" if source else "")


@dataclass(frozen=True, eq=False)
class Extremes:
    """The steps that set the bounds, and the bounds that the other steps would give."""

    names: tuple[str, ...]
    lowest: tuple[Step, ...]
    highest: tuple[Step, ...]
    wild: tuple[Step, ...]  # those that lie far from all the rest
    lower: Array | None  # None if no step is left
    upper: Array | None
    widening: float

    def remarks(self, *, several: bool) -> list[str]:
        lines = [
            f"{name}: lower is set by the step from {low.describe(source=several)}, upper by "
            f"{high.describe(source=several)}."
            for name, low, high in zip(self.names, self.lowest, self.highest, strict=True)
        ]
        if self.lower is None or self.upper is None:
            return lines
        lines.append(
            f"Without those steps{' and the outliers' if self.wild else ''}, lower would be "
            f"{self.lower.tolist()} and upper {self.upper.tolist()}."
        )
        if self.widening >= _MUCH_WIDER:
            where = ", ".join(step.describe(source=several) for step in self.wild[:10])
            more = f" and {len(self.wild) - 10} more" if self.wild[10:] else ""
            lines.append(
                f"Note: a few steps make W {self.widening:.3g} times as wide"
                f"{f'. The outliers are {where}{more}' if self.wild else ''}. Where the log is at "
                "fault, put # before the row and fit again. Where the plant really did that, W "
                "must hold it."
            )
        return lines


@dataclass(frozen=True, eq=False)
class DisturbanceFit:
    """A box that holds every logged residual. It describes d, with w = E d, if E is not None."""

    lower: Array
    upper: Array
    E: Array | None
    steps: int
    logs: int
    factor: float
    notes: tuple[str, ...]
    layouts: tuple[str, ...]  # which column became which signal
    extremes: Extremes
    replaces: bool  # the problem has a W already
    inferred: bool  # from a sensor's readings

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
        if self.inferred:
            return (
                f"This is an estimate, not a bound: the least box that explains {self.steps} steps "
                f"with the sensor's errors in V, times {self.factor:g}. V hides some of the "
                "true W. The guarantee holds only while w stays inside."
            )
        # Of k + 1 exchangeable samples, each is as likely as any to be one of the 2p extremes.
        chance = min(1.0, 2 * len(self.lower) / (self.steps + 1))
        return (
            f"This is an estimate, not a bound: the range of {self.steps} residuals, times "
            f"{self.factor:g}. If they are independent and typical, the next one leaves it with a "
            f"probability of at most {chance:.2g}. The guarantee holds only while w stays inside."
        )

    def as_dict(self) -> dict[str, Any]:
        facts = asdict(self, dict_factory=lambda pairs: {key: _plain(v) for key, v in pairs})
        return facts | {"estimate": True, "warning": self.warning, "toml": self.section}

    def summary(self) -> str:
        """TOML throughout, so that it can be appended to a problem file."""
        place = ", in place of its [disturbance]" if self.replaces else ""
        remarks = [
            *self.layouts,
            self.warning,
            *self.extremes.remarks(several=self.logs > 1),
            *self.notes,
        ]
        remarks.append(f"Put this in the problem file{place}:")
        return "\n".join([*map(toml.comment, remarks), self.section])


def fit_disturbance(
    problem: Problem | PathLike, logs: LogLike | Iterable[LogLike], *, factor: float = 1.25
) -> DisturbanceFit:
    """Estimate W from logs: files, or pairs (states, inputs) with a row per step.

    The result is the residuals' range, with zero, widened by `factor`. It is no proof: a larger
    disturbance may yet come. The problem's E is kept if it explains every residual.
    """
    if not 1 <= factor <= 1000:
        raise InputError(f"factor is {factor:g}. Give 1 to 1000, so that W holds what was seen.")
    problem = (problem if isinstance(problem, Problem) else load_problem(problem)).given
    found = read_logs(logs, problem)
    notes = [note for log in found for note in log.notes]
    steps = [logged_steps(log, problem.delay) for log in found]
    if not any(map(len, steps)):
        causes = "".join(f" {note}" for note in notes[:3])
        raise InputError(
            f"the logs hold no step. Give {problem.delay + 2} rows in a row, with their inputs."
            + causes
        )
    evidence = (_from_readings if problem.sensor else _from_states)(problem, found, notes)
    names = [signal.name for signal in problem.states]
    if evidence.E is not None:
        names = [f"d{k}" for k in range(evidence.E.shape[1])]
    elif _has_own_E(problem):
        notes.append("disturbance.E does not explain the residuals, so this W does without it.")
    return DisturbanceFit(
        *bounds(*evidence.seen, factor),
        E=evidence.E,
        steps=len(evidence.w),
        logs=len(found),
        factor=factor,
        notes=tuple(notes),
        layouts=tuple(state_layouts((log.source, log.layout) for log in found)),
        extremes=_extremes(evidence, found, steps, names, factor),
        replaces=bool(problem.W.extent.any()),
        inferred=problem.sensor is not None,
    )


@dataclass(frozen=True, eq=False)
class _Evidence:
    w: Array  # or d, with a row per step
    E: Array | None
    seen: tuple[Array, Array]  # the least and the most that the logs call for
    seen_in: Callable[[np.ndarray], tuple[Array, Array]]  # the same for the marked steps alone


def _has_own_E(problem: Problem) -> bool:
    return bool(np.linalg.matrix_rank(problem.W.E) == problem.W.E.shape[1] < problem.n)


def _from_states(problem: Problem, logs: list[Log], notes: list[str]) -> _Evidence:
    parts = [Residuals.of(problem, log) for log in logs]
    for part in parts:
        if problem.W.extent.any() and (rows := part.against(problem.W).rows):
            notes.append(f"{part.log.source} leaves the present W in {name_rows(rows)}.")
    E, w = None, parts[0].w if len(parts) == 1 else np.vstack([part.w for part in parts])
    if _has_own_E(problem):
        noise = np.max([part.printing + part.arithmetic for part in parts], axis=0)
        d = w @ (np.linalg.pinv(problem.W.E / noise[:, None], rcond=0) / noise).T
        if (np.abs(w - d @ problem.W.E.T) <= np.sqrt(problem.n) * noise).all():
            E, w = problem.W.E, d

    def seen_in(steps: np.ndarray) -> tuple[Array, Array]:
        return w.min(0, where=steps[:, None], initial=0), w.max(0, where=steps[:, None], initial=0)

    return _Evidence(w, E, seen_in(np.ones(len(w), dtype=bool)), seen_in)


def _from_readings(problem: Problem, logs: list[Log], notes: list[str]) -> _Evidence:
    from lmpcgen.identification.unmeasured import MOST_STEPS, Observed  # SciPy is slow to import

    observed = Observed.of(problem, logs)
    everywhere = np.ones(observed.steps, dtype=bool)
    if len(everywhere) > MOST_STEPS:
        notes.append(f"Only the roughest {MOST_STEPS} steps were searched.")
    # An E with a column per state, as `identify` writes, gives the axes of the box.
    axes = np.linalg.matrix_rank(problem.W.E) == problem.W.E.shape[1] and not problem.W.is_box
    for E in [problem.W.E] * bool(axes or _has_own_E(problem)) + [None]:
        columns = np.eye(problem.n) if E is None else E
        if (reach := observed.least_box(columns, everywhere)) is not None:
            break
    else:
        raise InputError(
            "no state explains the readings with an error in V: the rows of sensor.C contradict "
            "each other by more. Widen the bounds in [sensor]."
        )

    def seen_in(steps: np.ndarray) -> tuple[Array, Array]:
        fewer = observed.least_box(columns, steps)
        return (-reach, reach) if fewer is None else (-fewer, fewer)

    return _Evidence(observed.likely(columns), E, (-reach, reach), seen_in)


def bounds(least: Array, most: Array, factor: float) -> tuple[Array, Array]:
    """The range, with zero, widened and then rounded outwards to three digits."""
    return 0.0 - _rounded_up(-least * factor), _rounded_up(most * factor)


def _rounded_up(values: Array) -> Array:
    values = np.where(values > 1e-300, values, 0.0)
    unit = 10.0 ** (np.floor(np.log10(np.where(values > 0, values, 1.0))) - 2)
    return np.array([float(f"{value:.3g}") for value in np.ceil(values / unit) * unit])


def outliers(values: Array) -> np.ndarray:
    """Which rows lie far from the rest, in any column."""
    wild = np.zeros(len(values), dtype=bool)
    for column in values.T:
        low, high = np.quantile(column, [0.1, 0.9], method="nearest")
        if high > low:
            wild |= (column < low - _WILD * (high - low)) | (column > high + _WILD * (high - low))
    return wild


def _extremes(
    evidence: _Evidence, logs: list[Log], steps: list[Indices], names: list[str], factor: float
) -> Extremes:
    w, starts = evidence.w, np.cumsum([0, *map(len, steps)])

    def named(places: Indices) -> tuple[Step, ...]:
        found = []
        for place, which in zip(places, np.searchsorted(starts, places, "right") - 1, strict=True):
            log, k = logs[which], steps[which][place - starts[which]]
            found.append(Step(log.source, (int(log.rows[k]), int(log.rows[k + 1]))))
        return tuple(found)

    lowest, highest, wild = w.argmin(axis=0), w.argmax(axis=0), outliers(w)
    rest = ~wild
    rest[lowest] = rest[highest] = False
    lower, upper, widening = None, None, 1.0
    if rest.any():
        least, most = evidence.seen_in(rest)
        lower, upper = bounds(least, most, factor)
        if wild.any() or rest.sum() > 10:  # a handful of steps is narrow by chance
            whole = evidence.seen[1] - evidence.seen[0]
            widening = float(np.max(whole / np.maximum(most - least, 1e-6 * whole + 1e-300)))
    listed = named(np.flatnonzero(wild)[:1000])
    return Extremes(tuple(names), named(lowest), named(highest), listed, lower, upper, widening)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else value
