"""[sensor] and input.rate: what stands between the controller and the plant."""

import numpy as np

from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section, shape_of
from lmpcgen.problem.model import Sensor, Signal
from lmpcgen.problem.sets import read_disturbance
from lmpcgen.problem.signals import mixes_of, read_signals
from lmpcgen.problem.system import read_columns
from lmpcgen.support.arrays import Array

_NOISE_KEYS = ("lower", "upper", "H", "h", "vertices", "E")


def read_sensor(section: Section, states: tuple[Signal, ...], notes: list[str]) -> Sensor:
    n = len(states)
    C = section.rows("C", n, "state", limits.OUTPUTS) if "C" in section else np.eye(n)
    if not (len(C) and C.any(axis=1).all()):
        raise section.error("C", "has a row that measures nothing. Give a row per measured value.")
    noise = {key: value for key, value in section.values.items() if key in _NOISE_KEYS}
    V = read_disturbance(Section("sensor", noise, section.folder), len(C), notes, "row of C")
    L = read_columns(section, "L", n, "row of C", limits.OUTPUTS) if "L" in section else None
    if L is not None and L.shape[1] != len(C):
        raise section.error("L", f"has {shape_of(L)}. Give {n} x {len(C)}: a column per row of C.")
    error = section.vector("start_error", n, "state") if "start_error" in section else np.zeros(n)
    if (error < 0).any():
        raise section.error("start_error", "has a negative entry. Give sizes, of 0 or more.")
    return Sensor(C, V, L, error, read_signals(section, mixes_of(states, C, "y")))


def read_rate(inputs: Section, d: int) -> Array | None:
    """Infinite for an input that has no limit, and None if none has."""
    if "rate" not in inputs:
        return None
    rate = inputs.vector("rate", d, "input", infinite=True)
    if (rate <= 0).any():
        raise inputs.error(
            "rate",
            f"holds {rate.min():g}. Give the largest change from one sample to the next, above "
            "zero, or inf for none. An input that never changes has equal bounds.",
        )
    return rate if np.isfinite(rate).any() else None
