"""The reference's optimal costs, and how far above them a cost lies."""

import math
from collections.abc import Callable

import numpy as np

from lmpcgen.control.program import Program
from lmpcgen.crosscheck.result import COST_LIMIT
from lmpcgen.support.arrays import Array

_FLOOR_SHARE, _LEAST_FLOOR = 1e-4, 1e-5  # below these, a gap is the reference solver's noise


class Optimum:
    """A program's optimal cost by state: infinite where cvxpy finds no solution.

    The C works to within `rounding` of a state. At a domain's edge that decides whether there is
    a solution, and where the cost is steep it moves the cost, so disputes look at those states too.
    """

    def __init__(self, program: Program, rounding: float) -> None:
        self.program, self._rounding = program, rounding
        self._solved: dict[bytes, tuple[Array, float] | None] = {}

    def solution(self, y: Array) -> tuple[Array, float] | None:
        if (key := y.tobytes()) not in self._solved:
            self._solved[key] = self.program.solve(y)
        return self._solved[key]

    def at(self, y: Array) -> float:
        found = self.solution(y)
        return math.inf if found is None else found[1]

    def is_firm(self, y: Array) -> bool:
        """Whether there is a solution at y, and no rounding of y takes it away."""
        return all(math.isfinite(self.at(near)) for near in self._around(y))

    def highest(self, y: Array) -> float:
        """The highest optimum within rounding of y."""
        return max(filter(math.isfinite, map(self.at, self._around(y))), default=math.inf)

    def _around(self, y: Array) -> list[Array]:
        shifts = self._rounding * np.eye(len(y))
        return [y, *(y + shifts), *(y - shifts)]


def cost_floor(J: Array) -> float:
    """Costs vanish at the goal, so gaps are relative to at least this, in the scaled frame."""
    return max(_FLOOR_SHARE * min(float(J.max()), 1.0), _LEAST_FLOOR)


def excess_cost(
    cost: float, optimum: float, floor: float, with_rounding: Callable[[], tuple[float, float]]
) -> float | None:
    """How much dearer a feasible answer is than the optimum, relative. None if cvxpy has none.

    `with_rounding` gives both costs with the benefit of rounding. It is slow, and seldom needed.
    """
    if math.isinf(optimum):
        return None
    if (cost - optimum) / max(optimum, floor) > COST_LIMIT:
        cost, optimum = with_rounding()
    return None if math.isinf(optimum) else (cost - optimum) / max(optimum, floor)
