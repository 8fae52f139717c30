"""The last word on every input, as `unscale_input` in templates/runtime/plant.h has it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lmpcgen.control.plant import Frame, Plant
from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded, rounded_towards
from lmpcgen.support.linear import linear_program

_CLEAR = 1e-6  # a slanted row this far beyond the bounds holds under any rounding


@dataclass(frozen=True, eq=False)
class InputLimits:
    """U as bounds in the user's units, and slanted rows around a centre in the C's frame."""

    frame: Frame
    lower: Array
    upper: Array
    slanted: Halfspaces  # with room for rounding
    centre: Array

    @staticmethod
    def of(problem: Problem, plant: Plant, precision: str) -> "InputLimits":
        frame, (lower, upper) = plant.frame, input_limits(problem, plant, precision)
        U = problem.U.in_frame(frame.u_op, frame.input)
        clamp = Polytope.box(frame.scaled_input(lower), frame.scaled_input(upper))
        binding = ~U.is_bound & (clamp.support(U.H) > U.h - _CLEAR)
        room = (4 * plant.d + 24 + 4 * np.abs(frame.u_op / frame.input)) * ROUNDOFF[precision]
        rows = Halfspaces(U.H[binding], U.h[binding]).shrunk(room)
        centre = rounded(_centre(rows, clamp), precision) if len(rows) else np.zeros(plant.d)
        return InputLimits(frame, lower, upper, rows, centre)

    @property
    def has_room(self) -> bool:
        """False if U is flat, so that rounding alone leaves it."""
        return bool(self.slanted.excess(self.centre) < 0)

    def applied(self, u: Array) -> Array:
        """u, in the user's units, clamped and then drawn in until the slanted rows hold."""
        u, rows = np.clip(u, self.lower, self.upper), self.slanted
        if not len(rows):
            return u
        v = self.frame.scaled_input(u)
        if self.has_room:
            centre, room = self.centre, rows.h - rows.H @ self.centre
        else:
            centre, room = 0 * self.centre, np.maximum(rows.h, 0.0)
        used = rows.H @ (v - centre)
        over = used > room
        if over.any():
            u = self.frame.user_input(centre + np.min(room[over] / used[over]) * (v - centre))
        return np.clip(u, self.lower, self.upper)


def input_limits(problem: Problem, plant: Plant, precision: str) -> tuple[Array, Array]:
    """The clamp's limits in the user's units: finite, and numbers of this precision.

    A constant input keeps its value, which the C holds to the nearest.
    """
    U = problem.U
    lower, upper = U.bounds()
    constant = lower == upper
    for row, h in zip(U.H[U.is_bound], U.h[U.is_bound], strict=True):
        at = int(np.flatnonzero(row)[0])
        limits = upper if row[at] > 0 else lower
        if Fraction(row[at]) * Fraction(limits[at]) > Fraction(h):  # the division rounded outwards
            limits[at] = np.nextafter(limits[at], -row[at] * np.inf)
    # Slanted rows can be obeyed under rounding only by inputs of the working box's size.
    reach = (1e6 if U.is_bound.all() else 1.0) * plant.frame.input
    lower = rounded_towards(np.maximum(lower, problem.u_op - reach), precision, +1)
    upper = rounded_towards(np.minimum(upper, problem.u_op + reach), precision, -1)
    lower, upper = (np.where(constant, problem.u_op, limit) for limit in (lower, upper))
    if (lower > upper).any():
        raise InputError(
            f"input: no {precision} number lies between the bounds of input "
            f"{np.argmax(lower > upper) + 1}. Widen them, or use --precision float64."
        )
    return lower, upper


def _centre(rows: Halfspaces, clamp: Polytope) -> Array:
    """The point within the clamp's limits that is farthest from the slanted rows."""
    goal = np.r_[np.zeros(rows.dimension), -1.0]
    inset = (clamp.upper - clamp.lower) / 1000  # so that rounding leaves it within the limits
    bounds = np.vstack([np.c_[clamp.lower + inset, clamp.upper - inset], [-1, 1]])
    found = linear_program(
        goal, below=(np.c_[rows.H, np.abs(rows.H).sum(axis=1)], rows.h), bounds=bounds
    )
    return np.zeros(rows.dimension) if found.x is None else found.x[:-1]
