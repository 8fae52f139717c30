"""The comparisons that every method shares: statuses, inputs and the safe policy."""

from abc import ABC, abstractmethod

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.optimum import cost_floor
from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import COST, COST_LIMIT, Tally
from lmpcgen.support.arrays import Array

GUARANTEED = (Status.OK, Status.FALLBACK)


class Conduct:
    """What holds for any library: the statuses are right, and the constraints are kept."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.plant = probe, probe.plant
        self.statuses, self.constraints = Tally("statuses"), Tally("constraints")

    def try_bad_states(self) -> None:
        problem = self.probe.table.problem
        expected = {np.nan: Status.BAD_STATE, -np.inf: Status.BAD_STATE}
        expected[float(np.finfo(self.probe.library.precision).max)] = Status.OUTSIDE
        for value, right in expected.items():
            for index in range(problem.n):
                x = np.where(np.arange(problem.n) == index, value, problem.x_op)
                for call in (self.probe.step, self.probe.safe_policy):
                    (u, status), case = call(x), Case(x, "bad", False)
                    self.statuses.require(status == right, f"{case}: {status.name}")
                    self._judge_input(case, u)

    def _judge_input(self, case: Case, u: Array) -> bool:
        inside = bool(np.isfinite(u).all() and self.probe.table.problem.input_excess(u) <= 0)
        return self.constraints.require(inside, f"{case}: u = {u} is outside U")


class Comparison(Conduct, ABC):
    """Calls the C and tallies how its answers compare. States `y` and inputs `v` are scaled."""

    def __init__(self, probe: Probe) -> None:
        super().__init__(probe)
        self.has_lmpc = probe.library.policy == "lmpc"
        self.floor = cost_floor(probe.table.J / self.plant.frame.cost)
        self.safe_policy = Tally("safe policy", COST, COST_LIMIT)
        self.full_step = Tally("full step", COST, COST_LIMIT)
        self.closed_loop = Tally("closed loop", COST, COST_LIMIT)
        self.inputs = Tally("unique inputs")

    @property
    def tallies(self) -> list[Tally]:
        costs = [self.safe_policy, self.full_step, self.closed_loop]
        return [*costs, self.inputs, self.statuses, self.constraints]

    def reset(self) -> None:
        self.probe.reset()

    def compare(self, case: Case) -> None:
        """Each entry point, freshly initialised, at one state."""
        self.reset()
        self.prepare(self.probe.scaled(case.x), False)
        self._judge_safe_policy(case, *self.probe.safe_policy(case.x), self.safe_policy)
        self.reset()
        self.compare_step(case, self.full_step)

    def compare_step(self, case: Case, tally: Tally) -> tuple[Array, Status]:
        """One call of NAME_step, with whatever the workspace remembers."""
        self.prepare(self.probe.scaled(case.x), self.has_lmpc)
        u, status = self.probe.step(case.x)
        if not self.has_lmpc:
            self._judge_safe_policy(case, u, status, tally)
        elif self._judge_call(case, u, status):
            self.judge_lmpc(case, self.plant.frame.scaled_input(u), status, tally)
        return u, status

    @abstractmethod
    def stored_arrays(self) -> dict[str, Array]:
        """What the C must hold after A and B, scaled, in the order of `probe_constants`."""

    @abstractmethod
    def judge_lmpc(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        """The LMPC's step that was just made."""

    @abstractmethod
    def judge_safe_input(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        """The safe policy's step that was just made, with a status that claims the guarantee."""

    def prepare(self, y: Array, optimise: bool) -> None:
        """Look into the workspace before a call at y that will be judged."""

    def require_input(self, case: Case, v: Array, expected: Array, slack: float, what: str) -> None:
        miss = float(np.abs(v - expected).max())
        self.inputs.require(miss <= slack, f"{case}: u misses {what} by {miss:.2g} of its range")

    def _judge_safe_policy(self, case: Case, u: Array, status: Status, tally: Tally) -> None:
        if self._judge_call(case, u, status) and status in GUARANTEED:
            self.judge_safe_input(case, self.plant.frame.scaled_input(u), status, tally)

    def _judge_call(self, case: Case, u: Array, status: Status) -> bool:
        possible = status in GUARANTEED or (status == Status.OUTSIDE and not case.inside)
        plausible = self.statuses.require(possible, f"{case}: {status.name}")
        return self._judge_input(case, u) and plausible
