"""The operating point: an equilibrium inside X and U, completed from whatever part is given."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.problem.fields import Section
from lmpcgen.problem.system import System, listed
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_TYPED = 1e-4  # relative error of an operating point whose last digits were left off
_EXACT = 1e-12  # relative error that rounding explains


@dataclass(frozen=True, eq=False)
class _Equilibria:
    """The points (x, u) with balance @ point + offset = 0."""

    balance: Array
    offset: Array

    def nearest(self, point: Array, freedom: Array) -> Array:
        """The nearest one, or the best try, moving each entry in proportion to `freedom`."""
        moving = self.balance * freedom
        size = np.abs(moving).max(axis=1)
        size = np.where(size > 1e-14 * size.max(), size, np.inf)
        drift = self.balance @ point + self.offset
        step = np.linalg.lstsq(moving / size[:, None], drift / size, rcond=None)[0]
        step[np.abs(step) < 1e-14 * np.abs(step).max()] = 0.0
        return np.asarray(point - freedom * step)

    def miss(self, point: Array) -> float:
        """The largest drift of a state in one step, relative to the terms that should cancel."""
        terms = np.abs(self.balance) @ np.abs(point) + np.abs(self.offset)
        noise = 1e-14 * max(terms.max(), np.abs(point[: len(terms)]).max())
        drift = np.abs(self.balance @ point + self.offset)
        return float(np.max((drift - noise) / np.where(terms > 0, terms, 1.0)))

    def deepest(self, point: Array, free: Array, limits: Halfspaces) -> Array | None:
        """The one with most room inside the limits, moving only the `free` entries; or None."""
        lower, upper = limits.bounds()
        extents = np.abs(np.c_[point, lower, upper])
        unit = np.max(np.where(np.isfinite(extents), extents, 0.0), axis=1)
        unit = np.where(np.isfinite(upper - lower), upper - lower, unit)
        unit = np.where(unit > 0, unit, 1.0)
        rows, moving = limits.in_frame(point, unit), self.balance * unit * free
        rows = Halfspaces(*(part[(rows.H * free).any(axis=1)] for part in (rows.H, rows.h)))
        size = np.where(moving.any(axis=1), np.abs(moving).max(axis=1), np.inf)
        # The unknowns are each entry's rise and fall, which cost a little, and the room.
        moves = np.c_[moving, -moving, np.zeros(len(size))] / size[:, None]
        found = linear_program(
            np.r_[np.full(2 * len(point), 1e-4), -1.0],
            below=(np.c_[rows.H, -rows.H, np.ones(len(rows))], rows.h),
            equal=(moves, -(self.balance @ point + self.offset) / size),
            bounds=[(0, None if moves else 0) for moves in np.tile(free, 2)] + [(0, 0.5)],
        )
        if found.x is None:
            return None
        point = point + unit * np.subtract(*np.split(found.x[:-1], 2))
        point = self.nearest(point, unit * free)
        return point if self.miss(point) <= _EXACT else None


def read_operating_point(
    goal: Section, system: System, X: Halfspaces, U: Halfspaces, notes: list[str]
) -> tuple[Array, Array]:
    """An equilibrium. The caller checks that it is inside X and U, as it is if any such is."""
    n, d = system.B.shape
    equilibria = _Equilibria(np.hstack([system.A - np.eye(n), system.B]), system.offset)
    lower, upper = U.bounds()
    is_state, constant = np.arange(n + d) < n, np.r_[np.zeros(n, bool), lower == upper]
    point = np.r_[
        goal.vector("state", n, "state") if "state" in goal else np.zeros(n),
        goal.vector("input", d, "input") if "input" in goal else np.where(constant[n:], lower, 0.0),
    ]
    free = ~constant & np.where(is_state, "state" not in goal, "input" not in goal)
    limits = Halfspaces(
        np.block([[X.H, np.zeros((len(X), d))], [np.zeros((len(U), n)), U.H]]), np.r_[X.h, U.h]
    )
    stated = point
    # With no goal, the origin comes first. Only a constant term may move the plant off it.
    choices = [free & ~is_state] * ("input" not in goal and "state" not in goal)
    choices += [free] * (not choices or bool(point.any() or system.offset.any()))
    for movable in choices:
        point = equilibria.nearest(stated, movable.astype(float))
        if equilibria.miss(point) <= _TYPED and _is_cramped(point, system, limits):
            deeper = equilibria.deepest(point, movable, limits)
            point = point if deeper is None else deeper
        if equilibria.miss(point) <= _TYPED and limits.excess(point) <= 0:
            break
    if equilibria.miss(point) > _TYPED:
        raise _no_equilibrium(goal, system, equilibria, point, constant)
    if equilibria.miss(point) > _EXACT:
        # Any drift would be a disturbance that W does not cover.
        point = equilibria.nearest(point, np.abs(point) * ~constant)
        if equilibria.miss(point) > _EXACT:
            raise _no_equilibrium(goal, system, equilibria, stated, constant)
        notes.append(
            f"The operating point was moved to the equilibrium next to it: "
            f"state {listed(point[:n])}, input {listed(point[n:])}."
        )
    elif point.any() and not ("state" in goal and "input" in goal):
        parts = {"state": point[:n], "input": point[n:]}
        chosen = [f"goal.{key} is {listed(parts[key])}" for key in parts if key not in goal]
        plain = "" if system.offset.any() else " of a model with no constant term (system.offset)"
        notes.append(f"{' and '.join(chosen)}, which makes the goal an equilibrium{plain}.")
    return point[:n], point[n:]


def _is_cramped(point: Array, system: System, limits: Halfspaces) -> bool:
    """Whether it is outside the limits, or rests on those of inputs that the plant cannot spare."""
    room = limits.h - limits.H @ point
    if (room < 0).any():
        return True
    n = len(system.A)
    resting = limits.H[room <= _EXACT * np.abs(limits.h), n:].any(axis=0)
    if not resting.any():
        return False
    poles, modes = np.linalg.eig(system.A.T)
    modes = modes.T[np.abs(poles) > 1 - _EXACT]
    spare = system.B[:, ~resting]
    return bool((np.abs(modes @ spare) <= 1e-9 * np.abs(modes) @ np.abs(spare)).all(axis=1).any())


def _no_equilibrium(
    goal: Section, system: System, equilibria: _Equilibria, point: Array, constant: np.ndarray
) -> InputError:
    n = len(system.A)
    is_state = np.arange(len(point)) < n
    held = equilibria.nearest(point, 1.0 * (~is_state & ~constant))
    # What was asked for gives way last.
    firm = is_state if "state" in goal else ~is_state
    near = equilibria.nearest(point, np.where(firm, 1e-6, 1.0) * ~constant)
    near = np.where(np.abs(near) < 1e-9 * np.abs(point).max(), 0.0, near)
    if equilibria.miss(near) > _TYPED:
        return InputError(
            "the plant has no equilibrium: no input cancels its constant term. Check "
            "system.offset, and the inputs with equal bounds."
        )
    if "state" in goal and equilibria.miss(held) <= _TYPED:
        remedy = f"Set goal.input = {listed(held[n:])}, or leave it out."
    else:
        remedy = f"The nearest one is state = {listed(near[:n])}, input = {listed(near[n:])}."
    if "state" in goal and "input" in goal:
        offset = listed(system.offset_for(point[:n], point[n:]))
        remedy += (
            " If the real plant does rest there, as at a trim point that the model was linearised "
            f"about, set system.offset = {offset}."
        )
    return InputError(
        "goal.state and goal.input are not an equilibrium: the plant would not stay there. "
        + remedy
    )
