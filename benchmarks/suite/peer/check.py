"""A peer that is set up wrongly proves nothing, so its inputs are compared with Clarabel's."""

from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from lmpcgen.control.simulation import Run
from suite.peer.program import Program
from suite.tightening import Loop

_SAME_INPUT = 0.01  # of an input's range: float32 and DAQP's tolerance stay well below this
_STEPS = 3  # of each run: a cold solve and two warm ones


def require_optimal(loop: Loop, program: Program, runs: Iterable[Run]) -> None:
    x, theta = cp.Parameter(len(loop.A)), cp.Variable(program.unknowns)
    rows = program.rows @ cp.hstack([x, theta]) <= program.bounds
    problem = cp.Problem(cp.Minimize(cp.sum_squares(theta)), [rows])
    for run in runs:
        for x.value, u in zip(run.states[:_STEPS], run.inputs, strict=False):
            problem.solve(cp.CLARABEL)
            if problem.status != cp.OPTIMAL:  # move blocking can lose feasibility
                continue
            error = np.abs(loop.D @ (loop.K @ x.value + program.first @ theta.value - u)).max()
            if error > _SAME_INPUT:
                raise RuntimeError(f"DAQP's input at {x.value} is off by {error:.1%} of its range")
