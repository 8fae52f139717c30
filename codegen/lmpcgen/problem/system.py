"""The plant's matrices, from any of the forms they come in."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section, shape_of
from lmpcgen.problem.model_file import with_model_file
from lmpcgen.support.arrays import Array


@dataclass(frozen=True, eq=False)
class System:
    """x+ = A x + B u + offset, and the continuous-time model that it samples, if one was given."""

    A: Array
    B: Array
    offset: Array
    dt: float | None
    continuous: tuple[Array, Array] | None = None  # Ac and Bc

    def held(self, columns: Array) -> Array:
        """What terms of the derivative add to the state when they are held over a sample."""
        assert self.continuous is not None and self.dt is not None
        size = np.exp2(np.frexp(np.abs(columns).max(axis=0))[1])  # large ones would blur expm
        return np.asarray(_zero_order_hold(self.continuous[0], columns / size, self.dt)[1] * size)

    def offset_for(self, x: Array, u: Array) -> Array:
        """The value of system.offset with which the plant rests at (x, u)."""
        A, B = self.continuous or (self.A - np.eye(len(x)), self.B)
        return -(A @ x + B @ u)


def read_system(system: Section, notes: list[str]) -> System:
    system = with_model_file(system, notes)
    continuous = "Ac" in system or "Bc" in system
    if continuous and ("A" in system or "B" in system):
        raise InputError(
            "system mixes A and B (discrete) with Ac and Bc (continuous). Keep one pair."
        )
    a, b = ("Ac", "Bc") if continuous else ("A", "B")
    for key in (a, b):
        if key not in system:
            raise system.error(key, "is missing. Under [system], give A and B, or Ac, Bc and dt.")
    A = system.array(a)
    A = A.reshape(1, 1) if A.size == 1 else A
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size:
        raise system.error(a, f"has {shape_of(A)}. Give a square matrix, as a list of rows.")
    if len(A) > limits.STATES:
        raise system.error(
            a, f"has {len(A)} states, past the limit of {limits.STATES}. Reduce the model."
        )
    B = read_columns(system, b, len(A), "input", limits.INPUTS)
    dt = system.real("dt")
    if dt is not None and dt <= 0:
        raise system.error("dt", f"is {dt:g}. Give the sample time in seconds, above zero.")
    offset = system.vector("offset", len(A), "state") if "offset" in system else np.zeros(len(A))
    if not continuous:
        if _looks_continuous(A):
            notes.append(
                "system.A is taken as discrete in time, but its poles are unusual for that. If the "
                "model is dx/dt = A x + B u, call the matrices Ac and Bc, and give dt."
            )
        return System(A, B, offset, dt)
    if dt is None:
        raise system.error("dt", "is missing. A continuous-time model needs the sample time.")
    sampled = System(*_zero_order_hold(A, B, dt), offset, dt, (A, B))
    if np.abs(np.linalg.eigvals(sampled.A)).max() < 1e-3:
        notes.append(f"The plant settles within one sample. Is system.dt = {dt:g} in seconds?")
    return replace(sampled, offset=sampled.held(offset[:, None])[:, 0])


def sampled_disturbance(section: Section, system: System) -> Section:
    """[disturbance], with the E that its Ec amounts to over a sample."""
    if "Ec" not in section:
        return section
    if "E" in section:
        raise section.error("Ec", "and E both say how the disturbance enters. Keep one.")
    if system.continuous is None:
        raise section.error(
            "Ec", "needs a model in continuous time, Ac and Bc. Beside A and B, give E: w = E d."
        )
    E = system.held(read_columns(section, "Ec", len(system.A), "disturbance", limits.DISTURBANCES))
    return Section(section.title, section.values | {"Ec": None, "E": E}, section.folder)


def read_columns(section: Section, key: str, n: int, per: str, most: int) -> Array:
    """A matrix with one row per state. A single column or row may be a flat list."""
    matrix = section.array(key)
    if matrix.ndim < 2 and matrix.size and n in (1, matrix.size):
        matrix = matrix.reshape(n, -1)
    if matrix.ndim != 2 or len(matrix) != n or not matrix.size:
        raise section.error(
            key, f"has {shape_of(matrix)}. Give {n} rows, one per state, with a column per {per}."
        )
    if matrix.shape[1] > most:
        raise section.error(
            key, f"has {matrix.shape[1]} {per}s, past the limit of {most}. Reduce the model."
        )
    return matrix


def state_space_fields(model: Any, dt: float | None) -> dict[str, Any]:
    """The [system] section for a python-control or SciPy state-space object."""
    if not (hasattr(model, "A") and hasattr(model, "B")):
        raise InputError(
            "the model has no states for the constraints to refer to. Convert it to state space "
            "first, with control.ss(model) or model.to_ss()."
        )
    own = getattr(model, "dt", None)
    if own is None and hasattr(model, "isdtime"):
        raise InputError(
            "the model's dt is None, so it may be in continuous or in discrete time. "
            "Make it with dt=0, or with its sample time."
        )
    if not own:
        return {"Ac": model.A, "Bc": model.B, "dt": dt}
    if own is not True and dt is not None and not np.isclose(own, dt, rtol=1e-9, atol=0):
        raise InputError(f"dt is {dt}, but the model is sampled at {own}. Leave dt out.")
    return {"A": model.A, "B": model.B, "dt": dt if own is True else own}


def listed(values: Array) -> str:
    return "[" + ", ".join(f"{value + 0.0:.10g}" for value in values) + "]"


def _looks_continuous(A: Array) -> bool:
    """A sampled plant's poles lie around +1."""
    poles = np.linalg.eigvals(A)
    wild = (np.abs(poles) > 1.001) & (np.abs(np.angle(poles)) > np.pi / 3) | (np.abs(poles) > 5)
    return bool(wild.any() or (np.trace(A) <= 0 and A.any()))


def _zero_order_hold(Ac: Array, Bc: Array, dt: float) -> tuple[Array, Array]:
    from scipy.linalg import expm

    n, d = Bc.shape
    block = np.block([[Ac, Bc], [np.zeros((d, n + d))]]) * dt
    with np.errstate(all="ignore"):
        held = expm(block)
    if not (np.abs(held) < limits.INFINITE).all():
        raise InputError(f"system.dt is {dt:g}, in which Ac's state overflows. Sample faster.")
    # Entries that no chain of couplings reaches are exactly zero, whatever expm's rounding.
    coupled = np.linalg.matrix_power(np.eye(n + d) + (block != 0), n + d) > 0
    held = np.where(coupled, held, 0.0)
    return held[:n, :n].copy(), held[:n, n:].copy()
