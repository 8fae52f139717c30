"""The condensed FTOCP's objective, minimised over whatever rows are known so far.

The unknowns y are the inputs, the gains, the nearest points of O and K O, and a bound on Q. A small
proximal term makes the Hessian definite. It also settles ties: gains that no constraint fixes are
those of u = K x.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from lmpcgen.control.plant import root
from lmpcgen.methods.vertex.columns import Columns, Goal
from lmpcgen.methods.vertex.learning.condensed import Prediction
from lmpcgen.support.arrays import Array
from lmpcgen.support.convex import conic_program, quadratic_program

PROXIMAL = 1e-7


@lru_cache(maxsize=4)
def _stages(goal: Goal, N: int) -> tuple[Array, Array, Array]:
    """For the states after the first and the inputs: the weights' roots, and O's and K O's rows."""
    regions = [goal.states.facets] * (N - 1) + [goal.inputs.facets] * N
    return (
        block_diag(*[root(goal.plant.Q)] * (N - 1), *[root(goal.plant.R)] * N),
        block_diag(*(region.H for region in regions)),
        np.concatenate([region.h for region in regions]),
    )


class Objective:
    """For a given number of gains. `rows` and `limits` keep the nearest points in their sets."""

    def __init__(self, columns: Columns, prediction: Prediction, gains: int) -> None:
        plant, N = columns.plant, len(prediction.pick)
        self._squared = plant.squared
        self._sizes = [plant.n] * (N - 1) + [plant.d] * N
        weight, H, self.limits = _stages(columns.goal, N)
        by_state = np.vstack([*prediction.by_state[1:N], np.zeros((N * plant.d, plant.n))])
        by_input = np.vstack([*prediction.by_input[1:N], *prediction.pick])
        size = len(weight)
        # The weighted offsets from the nearest points are by_state x + by_unknown y.
        self._by_state = weight @ by_state
        self._by_unknown = weight @ np.hstack(
            [by_input, np.zeros((size, gains)), -np.eye(size, size + 1)]
        )
        self.unknowns = self._by_unknown.shape[1]
        self.proximal = np.full(self.unknowns, PROXIMAL)
        self.proximal[-1] = 1e-4 / max(float(columns.J.max()), 1e-2) if plant.squared else 0.0
        self._hessian = 2 * self._by_unknown.T @ self._by_unknown + np.diag(self.proximal)
        self.rows = np.zeros((len(H), self.unknowns))
        self.rows[:, -size - 1 : -1] = H

    def cost(self, x: Array, y: Array) -> float:
        """Without the distance of x itself from O, which no plan can change."""
        squares = (self._by_state @ x + self._by_unknown @ y) ** 2
        if not self._squared:
            squares = np.sqrt(np.add.reduceat(squares, np.cumsum([0, *self._sizes[:-1]])))
        return float(squares.sum() + y[-1])

    def minimise(
        self, x: Array, centre: Array, rows: Array, limits: Array, multipliers: Array
    ) -> tuple[Array, Array] | None:
        """The best y with rows y <= limits, and the rows' multipliers, given the first rows'."""
        offset, linear = self._by_state @ x, -self.proximal * centre
        linear[-1] += 1.0
        if self._squared:
            linear += 2 * offset @ self._by_unknown
            guess = np.concatenate([multipliers, np.zeros(len(limits) - len(multipliers))])
            return quadratic_program(self._hessian, linear, rows, limits, guess)
        # One more unknown bounds each distance, and heads its cone.
        norms, heads = len(self._sizes), np.cumsum([0, *self._sizes[:-1]])
        cones = np.insert(np.pad(-self._by_unknown, ((0, 0), (0, norms))), heads, 0.0, axis=0)
        cones[heads + np.arange(norms), self.unknowns + np.arange(norms)] = -1.0
        found = conic_program(
            np.diag(np.r_[self.proximal, np.zeros(norms)]),
            np.r_[linear, np.ones(norms)],
            np.vstack([np.pad(rows, ((0, 0), (0, norms))), cones]),
            np.r_[limits, np.insert(offset, heads, 0.0)],
            cones=[size + 1 for size in self._sizes],
        )
        return None if found is None else (found[0][: self.unknowns], found[1][: len(limits)])
