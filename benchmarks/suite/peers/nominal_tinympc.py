"""The tinympc package's nominal MPC, as a controller that can be simulated and timed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from tinympc import TinyMPC

from lmpcgen import Problem, Status
from lmpcgen.support.arrays import Array
from suite.timing import timed

RHO, ITERATIONS = 5.0, 100


@contextmanager
def silenced() -> Iterator[None]:
    """The solver prints a line at every step, and has no setting against it."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


class Tiny:
    """For a problem about the origin with box constraints. Each step starts from the last."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.reset()

    def reset(self) -> None:
        problem, self._mpc = self._problem, TinyMPC()
        model = problem.A, problem.B, problem.Q, problem.R
        self._mpc.setup(*model, problem.learning.horizon + 1, rho=RHO, max_iter=ITERATIONS)
        self._mpc.set_bound_constraints(*problem.X.bounds(), *problem.U.bounds())

    def step(self, x: Array) -> tuple[Array, Status]:
        self._mpc.set_x0(x)
        return np.array(self._mpc.solve()["controls"]), Status.OK

    def seconds(self, x: Array) -> float:
        self._mpc.set_x0(x)
        return timed(self._mpc._solver.solve)  # the wrapper's own solve also copies the plan out
