"""The same closed loops for any controller on the emulated Cortex-M4F, with every step counted."""

from dataclasses import dataclass

import numpy as np

from lmpcgen import Problem, Status
from lmpcgen.control.simulation import Run, make_disturbance, simulate
from lmpcgen.hil.target import Target
from lmpcgen.support.arrays import Array

BOARD = "stm32f405"
_KINDS = ("vertex", "random")  # neither looks at the state, so all controllers meet the same


@dataclass(frozen=True, eq=False)
class Loops:
    runs: list[Run]
    work: Array  # instructions: a row for each run, a column for each step
    cost: float  # the sum of x'Qx + u'Ru
    flash: int
    ram: int

    @property
    def figures(self) -> tuple[int, int, int]:
        """The mean step, the worst first step and the worst later one."""
        return round(self.work.mean()), int(self.work[:, 0].max()), int(self.work[:, 1:].max())

    @property
    def not_ok(self) -> int:
        return sum(status != Status.OK for run in self.runs for status in run.statuses)

    @property
    def violations(self) -> int:
        return sum(run.violations for run in self.runs)


def close_loops(problem: Problem, target: Target, starts: Array, steps: int) -> Loops:
    runs, work, cost = [], [], 0.0
    for seed, start in enumerate(starts):
        disturbance = make_disturbance(problem, _KINDS[seed % 2], np.random.default_rng(seed))
        runs.append(run := simulate(problem, target, start, steps, disturbance))
        work.append(target.work)
        x, u = run.states - problem.x_op, run.inputs - problem.u_op
        cost += np.sum(x @ problem.Q * x) + np.sum(u @ problem.R * u)
    ram = target.build.ram + target.stack_used()
    return Loops(runs, np.array(work), cost, target.build.flash, ram)
