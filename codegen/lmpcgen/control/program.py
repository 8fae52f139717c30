"""A convex program with the state as its only parameter: solved here, or turned into C."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from lmpcgen.support.arrays import Array
from lmpcgen.support.convex import solve_model

_ACCURACIES = (1e-10, 1e-8)  # near a domain's edge the solver may not reach the first


@dataclass(frozen=True, eq=False)
class Program:
    """A DPP problem. `state` is its one Parameter, and `answer` the Variable that callers read.

    Its entries from `scaled_from` on count in `unit`s, so that a solver sees none that is large.
    """

    problem: cp.Problem
    state: cp.Parameter
    answer: cp.Variable
    scaled_from: int = 0
    unit: float = 1.0

    def solve(self, x: Array) -> tuple[Array, float] | None:
        """The answer and the optimal cost, or None if there is no solution or the solver fails."""
        self.state.value = x
        for accuracy in _ACCURACIES:
            status = solve_model(self.problem, accuracy)
            if status == cp.OPTIMAL:
                answer = np.array(self.answer.value, dtype=float)
                answer.reshape(-1)[self.scaled_from :] *= self.unit
                return answer, float(self.problem.value)
            if status == cp.INFEASIBLE:
                break
        return None
