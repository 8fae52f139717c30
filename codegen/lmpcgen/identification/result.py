"""`identify` up to the text of the problem file, and what it has to say about it."""

import numbers
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.identification.estimate import BOUNDED, Estimate, estimate
from lmpcgen.identification.problem_text import problem_text
from lmpcgen.identification.sampling import record_of
from lmpcgen.identification.sources import Columns, read_sources
from lmpcgen.logs.log import Log, state_layouts
from lmpcgen.problem import limits
from lmpcgen.problem.model import Problem, Signal
from lmpcgen.problem.validation import validate
from lmpcgen.support.arrays import Array

_ESTIMATES = (
    "W and V are estimates, not bounds: they explain this log with a quarter to spare, and the "
    "guarantee holds only while the plant keeps within them. Review the limits in [state] and "
    "[input], which are only the ranges that the log covers."
)


@dataclass(frozen=True, eq=False)
class Identification:
    """A problem made from logs, and how well its model explains them."""

    name: str
    estimate: Estimate
    outputs: list[Signal]
    inputs: list[Signal]
    layouts: tuple[str, ...]
    notes: tuple[str, ...]
    path: Path | None = None
    picture: Path | None = None

    @cached_property
    def text(self) -> str:
        """The problem file."""
        remarks = ["Written by `lmpcgen identify`.", *self.layouts, *self._findings(), _ESTIMATES]
        return problem_text(self.estimate, self.name, self.outputs, self.inputs, remarks)

    @cached_property
    def problem(self) -> Problem:
        return validate(tomllib.loads(self.text), Path(), self.name)

    @property
    def error(self) -> Array:
        """Each output's rms error over the logs, in its own unit."""
        return self.estimate.error * self.estimate.record.outputs.half

    @property
    def held_out_error(self) -> Array:
        """The same over a quarter of the samples, for a fit to the others."""
        return self.estimate.unseen_error * self.estimate.record.outputs.half

    @property
    def tube(self) -> Array:
        """About how far inside its limits each output must be kept."""
        found = self.estimate
        return found.uncertainty.tube.outputs * found.record.outputs.half

    def as_dict(self) -> dict[str, Any]:
        found, document = self.estimate, tomllib.loads(self.text)
        return {
            "path": self.path and str(self.path),
            "picture": self.picture and str(self.picture),
            "order": found.model.order,
            "delay": found.model.delay,
            "dt": found.dt,
            "outputs": [signal.name for signal in self.outputs],
            "inputs": [signal.name for signal in self.inputs],
            "simulated": found.simulated,
            **{key: getattr(self, key).tolist() for key in ("error", "held_out_error", "tube")},
            **{key: document[key] for key in ("disturbance", "sensor")},
            "estimate": True,
            "warning": _ESTIMATES,
            "layouts": self.layouts,
            "notes": self.notes,
        }

    def summary(self) -> str:
        model, *errors = self._findings()
        wrote = [f"Wrote {self.path}, and {self.picture} to show the fit."] if self.path else []
        notes = (f"Note: {note}" for note in self.notes)
        indented = (f"  {line}" for line in errors)
        return "\n".join([*self.layouts, model, *indented, *notes, _ESTIMATES, *wrote])

    def _findings(self) -> list[str]:
        found, model = self.estimate, self.estimate.model
        kind = "simulation error"
        if not found.simulated:
            kind = "error one sample ahead, as the plant does not settle,"
        lines = [
            f"A model of order {model.order} with dt = {found.dt:g} s and a delay of "
            f"{model.delay}, from {found.record.samples} samples:"
        ]
        for signal, *values in zip(
            self.outputs, self.error, self.held_out_error, self.tube, strict=True
        ):
            error, unseen, tube = (f"{value:.3g} {signal.unit}".rstrip() for value in values)
            lines.append(
                f"{signal.name}: {kind} {error} rms, and {unseen} on samples held out of the fit. "
                f"The tube is about +-{tube}."
            )
        return lines


def identified(
    logs: object,
    inputs: Columns,
    outputs: Columns,
    name: str,
    order: int | None,
    delay: int | None,
    dt: float | None,
) -> Identification:
    if dt is not None and not (isinstance(dt, numbers.Real) and 0 < dt < limits.INFINITE):
        raise InputError(f"dt is {dt!r}. Give the sample time in seconds, above zero.")
    found, measured, applied = read_sources(logs, inputs, outputs)
    _check_whole("order", order, len(measured), limits.STATES, "The outputs are the first states.")
    _check_whole("delay", delay, 0, limits.DELAY, "It counts samples of dt.")
    notes = [note for log in found for note in log.notes]
    record = record_of(found, dt, notes, thin=delay is None or dt is not None)
    stride = round(dt / record.period) if dt else None if delay is None else 1
    names = ([signal.name for signal in signals] for signals in (measured, applied))
    result = estimate(record, next(names), next(names), order, stride, delay)
    layouts = state_layouts((log.source, log.layout) for log in found)
    notes += _remarks(result, found)
    return Identification(name, result, measured, applied, tuple(layouts), tuple(notes))


def _remarks(found: Estimate, logs: list[Log]) -> Iterable[str]:
    if not found.fits:
        yield (
            "The tube is wider than the ranges that the log covers. Put the plant's true limits in "
            "[state] and [input] before learning."
        )
    if found.nonlinear:
        yield "The plant is somewhat nonlinear. W covers that only over the range that was logged."
    if found.record.samples > BOUNDED:
        yield f"W and V come from the liveliest {BOUNDED} samples alone."
    if found.record.samples < 0.75 * sum(len(log.rows) for log in logs):
        yield (
            f"Of {sum(len(log.rows) for log in logs)} rows, {found.record.samples} were used: the "
            "rest were closer together than the plant needs, or in runs too short to use."
        )


def _check_whole(field: str, value: object, least: int, most: int, why: str) -> None:
    if value is not None and not (isinstance(value, int | np.integer) and least <= value <= most):
        raise InputError(f"{field} is {value!r}. Give a whole number from {least} to {most}. {why}")
