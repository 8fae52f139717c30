"""An estimate as a problem file, in the log's own units."""

import textwrap

import numpy as np

from lmpcgen.identification.disturbance import bounds
from lmpcgen.identification.estimate import Estimate
from lmpcgen.identification.plant import rests, steerable_outputs
from lmpcgen.problem.model import Signal
from lmpcgen.support import toml
from lmpcgen.support.arrays import Array

_HIDDEN_ROOM = 3.0  # times the largest value in the log, so that the outputs' limits bind first
_START_ROOM = 2.0  # tubes
_INSIDE = 0.8  # of a limit: how far out the operating point may lie
_AT_REST = 1e-6  # of a hidden state's size


def problem_text(
    found: Estimate, name: str, outputs: list[Signal], inputs: list[Signal], remarks: list[str]
) -> str:
    model, record, uncertainty = found.model, found.record, found.uncertainty
    (p, n), tube = model.C.shape, uncertainty.tube
    middle, half = (
        np.r_[record.outputs.middle, np.zeros(n - p)],
        np.r_[record.outputs.half, np.ones(n - p)],
    )
    A, B = half[:, None] * model.A / half, half[:, None] * model.B[:, :-1] / record.inputs.half
    offset = half * model.B[:, -1] + middle - A @ middle - B @ record.inputs.middle
    point, directions = rests(model)
    lower, upper = _ranges(found, point)
    point[np.abs(point) < _AT_REST**2] = 0.0
    states = [*outputs, *(Signal(f"hidden {k + 1}") for k in range(n - p))]
    resting = np.abs(directions[p:n]).max(initial=0) < _AT_REST
    disturbance = _box(uncertainty.w * half)
    if not np.array_equal(uncertainty.axes, np.eye(n)):
        disturbance = _box(uncertainty.w) | {"E": half[:, None] * uncertainty.axes}
    sections = {
        "system": {"A": A, "B": B, "offset": offset, "dt": found.dt, "delay": model.delay or None},
        "disturbance": disturbance,
        "sensor": {"C": model.C, **_labels(outputs), **_box(uncertainty.v * half[:p])},
        "state": _labels(states) | _limits(middle + half * lower[:n], middle + half * upper[:n]),
        "input": _labels(inputs) | _limits(*map(record.inputs.unscaled, (lower[n:], upper[n:]))),
        "cost": {
            "Q": _digits(tube.Q / half**2, 3),
            "R": _digits(tube.R / record.inputs.half**2, 3),
        },
        "goal": {"state": middle + half * point[:n], "input": record.inputs.unscaled(point[n:])},
        "target": {"C": model.C[steerable_outputs(model)], "offset_free": True},
    }
    about = {
        "system": "The outputs are the first states."
        + (" The others have no unit." if n > p else "")
        + (" They are zero at rest." if n > p and resting else ""),
        "disturbance": "W: an ESTIMATE of what the model misses in one sample, not a bound.",
        "sensor": "V: an ESTIMATE of the sensors' error, not a bound.",
        "state": "REVIEW: about the range that the log covers, not the plant's limits.",
        "input": "REVIEW: likewise.",
        "cost": "Each signal is weighted by its range.",
        "goal": "The equilibrium nearest to the middle of the log.",
        "target": "The outputs that the inputs can hold at a set-point.",
    }
    if not steerable_outputs(model):
        del sections["target"]
    lines = [toml.comment(line) for remark in remarks for line in textwrap.wrap(remark, 98)]
    lines += ["", f"name = {toml.string(name)}"]
    for title, values in sections.items():
        lines += ["", f"[{title}] {toml.comment(about[title])}"]
        lines += [f"{key} = {toml.value(v)}" for key, v in values.items() if v is not None]
    return "\n".join(lines) + "\n"


def _ranges(found: Estimate, goal: Array) -> tuple[Array, Array]:
    """Of the states and the inputs: the log's, with room around its first outputs and the goal."""
    tube, inputs = found.uncertainty.tube, np.ones(len(found.record.inputs.half))
    p = len(tube.outputs)
    seen = np.max([np.abs(run.x[:, p:]).max(axis=0) for run in found.runs], axis=0)
    hidden = _HIDDEN_ROOM * (seen + tube.hidden)
    # A rig that is switched on at the end of its range, as a cold one is, must be served.
    first, room = found.record.runs[0].y[0], np.minimum(_START_ROOM * tube.outputs, 0.5)
    lower = np.r_[np.minimum(-1, first - room), -hidden, -inputs]
    upper = np.r_[np.maximum(1, first + room), hidden, inputs]
    return np.minimum(lower, goal / _INSIDE), np.maximum(upper, goal / _INSIDE)


def _labels(signals: list[Signal]) -> dict[str, object]:
    units = [signal.unit for signal in signals]
    return {"names": [signal.name for signal in signals], "units": units if any(units) else None}


def _box(half: Array) -> dict[str, object]:
    return dict(zip(("lower", "upper"), bounds(-half, half, 1.0), strict=True))


def _limits(lower: Array, upper: Array) -> dict[str, object]:
    """To a thousandth of the range, and inwards: the log may touch an actuator's true limit."""
    step = 10.0 ** (np.floor(np.log10(upper - lower)) - 3)
    lower, upper = np.ceil(lower / step - 1e-6), np.floor(upper / step + 1e-6)
    return {"lower": _digits(lower * step + 0.0, 14), "upper": _digits(upper * step + 0.0, 14)}


def _digits(values: Array, count: int) -> list[float]:
    return [float(f"{value:.{count}g}") for value in values]
