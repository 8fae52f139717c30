"""A convex program with the state as its only parameter: solved here, or turned into C."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from lmpcgen.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Program:
    """A DPP problem. `state` is its one Parameter, and `answer` the Variable that callers read."""

    problem: cp.Problem
    state: cp.Parameter
    answer: cp.Variable

    def solve(self, x: Array) -> tuple[Array, float] | None:
        """The answer and the optimal cost, or None if there is no solution or the solver fails."""
        self.state.value = x
        for accuracy in (1e-10, 1e-8):
            tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # an inaccurate solve shows in the status
                try:
                    self.problem.solve(solver=cp.CLARABEL, **tolerances)
                except cp.SolverError:
                    continue
            if self.problem.status == cp.OPTIMAL:
                return np.array(self.answer.value, dtype=float), float(self.problem.value)
            if self.problem.status == cp.INFEASIBLE:
                break
        return None
