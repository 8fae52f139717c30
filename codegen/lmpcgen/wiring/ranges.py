"""The ranges of a loop's signals, on which the bounds of its rounding rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.learning.working_box import set_up
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.grid import rounded, rounded_towards

SPARE_ROUNDOFF = 1.25 * ROUNDOFF["float32"]  # the quarter is for second-order terms
_OVER_BOUND, _OVER_BOX = 1.001, 1.5  # so that a range decides nothing that a limit decides


@dataclass(frozen=True, eq=False)
class Ranges:
    """|x - x_op| <= state and |u - u_op| <= input join the problem's own limits."""

    problem: Problem
    state: Array
    input: Array

    @staticmethod
    def of(problem: Problem) -> "Ranges":
        frame = set_up(problem.directly_wired()).plant.frame
        state = _range(problem.X, problem.x_op, frame.state)
        return Ranges(problem, state, _range(problem.U, problem.u_op, frame.input))

    @cached_property
    def X(self) -> Halfspaces:
        return _cut(self.problem.X, self.problem.x_op, self.state)

    @cached_property
    def U(self) -> Halfspaces:
        return _cut(self.problem.U, self.problem.u_op, self.input)

    @cached_property
    def rated(self) -> Indices:
        """The inputs that join the state. A slanted limit ties each of them to the others."""
        problem, (lower, upper) = self.problem, self.problem.U.bounds()
        limited = np.less(np.inf if problem.rate is None else problem.rate, upper - lower)
        if limited.any() and not problem.U.is_bound.all():
            limited = lower < upper
        return np.flatnonzero(limited)

    @cached_property
    def input_error(self) -> Array:
        """Between an input as it acts and as the C remembers it."""
        return np.asarray(6 * SPARE_ROUNDOFF * (np.abs(self.problem.u_op) + self.input))

    @cached_property
    def change(self) -> Array:
        """The largest change of each rated input that keeps to its rate when it is rounded."""
        rate = np.minimum(
            np.inf if self.problem.rate is None else self.problem.rate, 2 * self.input
        )
        return np.asarray(rate * (1 - 4 * SPARE_ROUNDOFF) - self.input_error)[self.rated]

    @cached_property
    def clamp(self) -> tuple[Array, Array]:
        """The bounds of U, rounded inwards. A constant input keeps its value."""
        lower, upper = self.U.bounds()
        # A bound that was a quotient may have been rounded outwards.
        exact = np.isin(np.abs(self.U.H[self.U.is_bound]), (0, 1)).all()
        inner = (
            (lower, upper) if exact else (np.nextafter(lower, upper), np.nextafter(upper, lower))
        )
        low, high = (
            rounded_towards(inner[0], "float32", +1),
            rounded_towards(inner[1], "float32", -1),
        )
        return np.where(lower == upper, lower, low), np.where(lower == upper, upper, high)

    @cached_property
    def rest_maps(self) -> tuple[Array, Array]:
        """From readings to the state and the input at rest, all about the operating point."""
        problem, n = self.problem, self.problem.n
        assert problem.sensor is not None
        units = np.r_[self.state, self.input * np.not_equal(*problem.U.bounds())]
        balance = np.c_[problem.A - np.eye(n), problem.B] * units
        largest = np.abs(balance).max(axis=1, keepdims=True)
        rests = null_space(balance / np.where(largest > 0, largest, 1.0), 1e-9)
        y_units = np.abs(problem.sensor.C) @ self.state
        C = problem.sensor.C * self.state / y_units[:, None]
        # A way of resting that the sensor hardly shows is not read from its noise.
        left, sizes, right = np.linalg.svd(C @ rests[:n], full_matrices=False)
        shown = sizes > 1e-3
        point = rests @ (right[shown].T / sizes[shown]) @ left[:, shown].T
        point[:n] += np.linalg.pinv(C) @ (np.eye(len(C)) - C @ point[:n])
        point = np.where(np.abs(point) > 1e-9, point, 0.0) * units[:, None] / y_units
        return point[:n], point[n:]

    def slanted(self, inset: int) -> Halfspaces:
        """U's other rows, moved in `inset` times by the most that testing one can err."""
        U, largest = self.U, np.abs(self.problem.u_op) + self.input
        H, h = U.H[~U.is_bound], U.h[~U.is_bound]
        return Halfspaces(H, h).shrunk(inset * (self.problem.d + 3) * SPARE_ROUNDOFF * largest)


def _range(limits: Halfspaces, origin: Array, box: Array) -> Array:
    lower, upper = limits.bounds()
    bound = np.maximum(upper - origin, origin - lower)
    size = np.minimum(np.where(bound > 0, _OVER_BOUND * bound, np.inf), _OVER_BOX * box)
    return rounded(size, "float32")


def _cut(limits: Halfspaces, origin: Array, size: Array) -> Halfspaces:
    """With a row of its own for each side of the box, which the certificate looks for."""
    inner = size * (1 - SPARE_ROUNDOFF) - 1e-15 * np.abs(origin)
    box = Halfspaces.box(origin - inner, origin + inner)
    same = (limits.H[:, None] == box.H).all(axis=2)
    h = np.min(np.where(same, box.h, np.inf), axis=1, initial=np.inf)
    own = Halfspaces(limits.H, np.minimum(limits.h, h))
    return own & Halfspaces(box.H[~same.any(axis=0)], box.h[~same.any(axis=0)])
