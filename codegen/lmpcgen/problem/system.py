"""The plant's matrices, from any of the forms they come in, and its operating point."""

from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section, shape_of
from lmpcgen.problem.model_file import with_model_file
from lmpcgen.support.arrays import Array

_TYPED = 1e-4  # relative error of an operating point whose last digits were left off


def read_system(system: Section, notes: list[str]) -> tuple[Array, Array, float | None]:
    """The discrete-time A and B, and the sample time if it is known."""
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
    if not continuous:
        if _looks_continuous(A):
            notes.append(
                "system.A is taken as discrete in time, but its poles are unusual for that. If the "
                "model is dx/dt = A x + B u, call the matrices Ac and Bc, and give dt."
            )
        return A, B, dt
    if dt is None:
        raise system.error("dt", "is missing. A continuous-time model needs the sample time.")
    A, B = _zero_order_hold(A, B, dt)
    if np.abs(np.linalg.eigvals(A)).max() < 1e-3:
        notes.append(f"The plant settles within one sample. Is system.dt = {dt:g} in seconds?")
    return A, B, dt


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


def read_operating_point(
    goal: Section, A: Array, B: Array, notes: list[str]
) -> tuple[Array, Array]:
    """An equilibrium. Where only its state or its input is given, the other is computed."""
    n, d = B.shape
    balance = np.hstack([A - np.eye(n), B])
    given = np.r_[np.full(n, "state" in goal), np.full(d, "input" in goal)]
    point = np.r_[
        goal.vector("state", n, "state") if "state" in goal else np.zeros(n),
        goal.vector("input", d, "input") if "input" in goal else np.zeros(d),
    ]
    if not point.any():
        return point[:n], point[n:]
    point = _balanced(balance, point, (~given).astype(float))
    if _imbalance(balance, point) > _TYPED:
        raise _no_equilibrium(balance, point, n, "state" in goal)
    if _imbalance(balance, point) > 1e-12:
        # Any drift would be a disturbance that W does not cover.
        point = _balanced(balance, point, np.abs(point))
        notes.append(
            f"The operating point was moved to the equilibrium next to it: "
            f"state {listed(point[:n])}, input {listed(point[n:])}."
        )
    elif not given.all():
        key, value = ("input", point[n:]) if "state" in goal else ("state", point[:n])
        notes.append(f"goal.{key} is {listed(value)}, which makes the goal an equilibrium.")
    return point[:n], point[n:]


def listed(values: Array) -> str:
    return "[" + ", ".join(f"{value + 0.0:.10g}" for value in values) + "]"


def _balanced(balance: Array, point: Array, freedom: Array) -> Array:
    """The nearest equilibrium, or the best try, moving each entry in proportion to `freedom`."""
    moving = balance * freedom
    size = np.abs(moving).max(axis=1)
    size = np.where(size > 1e-14 * size.max(), size, np.inf)
    step = np.linalg.lstsq(moving / size[:, None], balance @ point / size, rcond=None)[0]
    step[np.abs(step) < 1e-14 * np.abs(step).max()] = 0.0
    return np.asarray(point - freedom * step)


def _imbalance(balance: Array, point: Array) -> float:
    """Each state's drift in one step, over the size of the terms that should cancel."""
    terms = np.abs(balance) @ np.abs(point)
    noise = 1e-14 * max(terms.max(), np.abs(point[: len(balance)]).max())
    return float(np.max((np.abs(balance @ point) - noise) / np.where(terms > 0, terms, 1.0)))


def _no_equilibrium(balance: Array, point: Array, n: int, has_state: bool) -> InputError:
    from scipy.linalg import null_space

    held = _balanced(balance, point, (np.arange(len(point)) >= n).astype(float))
    if has_state and _imbalance(balance, held) <= _TYPED:
        remedy = f"Set goal.input = {listed(held[n:])}, or leave it out."
    else:
        equilibria, wanted = null_space(balance), slice(0, n) if has_state else slice(n, None)
        equilibria[np.abs(equilibria) < 1e-12] = 0.0
        near = equilibria @ np.linalg.lstsq(equilibria[wanted], point[wanted], rcond=None)[0]
        remedy = f"The nearest one is state = {listed(near[:n])}, input = {listed(near[n:])}."
    return InputError(
        f"goal.state and goal.input are not an equilibrium: the plant would not stay there. "
        f"{remedy} If A and B were linearised about this point, leave both out and write the "
        "constraints as deviations from it."
    )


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
