"""The tube method's C against cvxpy: the cold start's LP, the carried plan and the LMPC."""

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.comparison import Comparison
from lmpcgen.crosscheck.mixes import cheapest_mix
from lmpcgen.crosscheck.optimum import Optimum, excess_cost
from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import Tally
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.tube.cost import stage_costs
from lmpcgen.methods.tube.model import tube_of
from lmpcgen.methods.tube.programs import nominal_program, safe_program
from lmpcgen.methods.tube.reference import Plan
from lmpcgen.support.arrays import Array


class TubeProbe(Probe):
    declarations = "int probe_coming_plan(const void *, const REAL *, REAL *);"

    def coming_plan(self, y: Array, length: int) -> Array | None:
        """The numbers of the tube's plan that a step at y would follow."""
        state, plan = y.astype(self.library.precision), np.zeros(length, self.library.precision)
        found = self.lib.probe_coming_plan(self.workspace, self.pointer(state), self.pointer(plan))
        return plan.astype(float) if found else None


class TubeComparison(Comparison):
    """The cheapest nominal state z is not unique, so the LMPC is compared from the C's own."""

    probe: TubeProbe

    def __init__(self, probe: TubeProbe) -> None:
        self._tube = tube = tube_of(probe.table, probe.plant)
        self._limits = tube.tolerances(probe.library.precision)
        # Q is steep near its boundary, so a reference with slack would undercut an exact answer.
        exact = safe_program(tube, np.zeros(tube.plant.n))
        super().__init__(probe, Optimum(exact, probe.rounding))
        self._nominal = Optimum(nominal_program(tube), probe.rounding)
        self._fit = self._limits.fit + probe.rounding
        self._input_slack = probe.input_slack + probe.rounding * np.abs(tube.K).sum(axis=1).max()
        self._plan: Plan | None = None  # of the step that is being judged
        self._before: Plan | None = None  # of the one before it

    def stored_arrays(self) -> dict[str, Array]:
        tube = self._tube
        return {"K": tube.K, "X": tube.X, "U": tube.U, "J": tube.J, "G": tube.G.T}

    def reset(self) -> None:
        super().reset()
        self._plan = None

    def compare_step(self, case: Case, tally: Tally) -> tuple[Array, Status]:
        self._before, self._plan = self._plan, self._coming_plan(self.probe.scaled(case.x))
        return super().compare_step(case, tally)

    def safe_cost(self, y: Array, v: Array) -> float:
        # u = U lambda + K (x - X lambda), in which the generators have no part.
        tube, d = self._tube, len(v)
        columns = np.c_[tube.X, tube.U - tube.X @ tube.K.T]
        generators = np.pad(tube.G.T, ((0, 0), (0, d)))
        slack = np.r_[self._fit, np.full(d, self._input_slack)]
        return cheapest_mix(columns, tube.J, np.r_[y, v - tube.K @ y], slack, generators)

    def judge_safe_input(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        """After a cold start the safe policy is not optimal afresh: its cost falls, as Q says."""
        if self._plan is None or self._before is None:
            super().judge_safe_input(case, v, status, tally)
        elif self._follows_plan(case, v, self._plan):
            cost, before = self._plan.cost, self._before
            due = before.cost - float(stage_costs(self.plant, *before.head))
            tally.add((cost - due) / max(before.cost, self.floor), str(case))

    def judge_lmpc(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        plan, optimum = self._plan, self._nominal
        if status == Status.OUTSIDE:
            y = self.probe.scaled(case.x)
            if self._tube.nominal_states.excess(y) <= 0 and optimum.is_firm(y):
                tally.give_up(str(case))
        elif plan is None:
            self.statuses.require(False, f"{case}: {status.name}, but there is no plan")
        elif self._follows_plan(case, v, plan):
            z, cost = plan.head[0], plan.cost
            if status == Status.OK:
                gap = excess_cost(
                    cost, optimum.at(z), self.floor, lambda: (cost, optimum.highest(z))
                )
                tally.add(gap, str(case))
            elif optimum.is_firm(z):
                tally.give_up(str(case))

    def _coming_plan(self, y: Array) -> Plan | None:
        n, d = self.plant.n, self.plant.d
        steps = self.plant.horizon if self.has_lmpc else 1
        numbers = self.probe.coming_plan(y, steps * (n + d) + len(self._tube.J))
        if numbers is None:
            return None
        pairs = numbers[: steps * (n + d)].reshape(steps, n + d)
        return Plan(self._tube, pairs[:, :n], pairs[:, n:], numbers[pairs.size :])

    def _follows_plan(self, case: Case, v: Array, plan: Plan) -> bool:
        """Tallies whether the plan is feasible, and v its input. Returns whether it is feasible."""
        y, (z, nominal) = self.probe.scaled(case.x), plan.head
        flaw = self._flaw(y, plan)
        if self.constraints.require(flaw is None, f"{case}: {flaw}"):
            expected = nominal + self._tube.K @ (y - z)
            self.require_input(case, v, expected, self._input_slack, "the plan's")
        return flaw is None

    def _flaw(self, y: Array, plan: Plan) -> str | None:
        tube, limits, rounding = self._tube, self._limits, self.probe.rounding
        plant, weights = tube.plant, plan.weights
        gain = 1 + np.abs(np.c_[plant.A, plant.B]).sum(axis=1)

        def keeps(region: Halfspaces, points: Array) -> bool:
            return bool(
                (region.shrunk(np.full(points.shape[1], -rounding)).excess(points) <= 0).all()
            )

        def leads(states: Array, inputs: Array, targets: Array) -> bool:
            jumps = np.abs(targets - plant.successor(states, inputs))
            return bool((jumps <= limits.jump + gain * rounding).all())

        if not (weights.min() >= 0 and abs(weights.sum() - 1) <= rounding):
            return "the plan's weights are not convex"
        if not (keeps(limits.X, plan.states) and keeps(limits.U, plan.inputs)):
            return "the plan breaks a tightened constraint"
        if not leads(plan.states, plan.inputs, np.vstack([plan.states[1:], weights @ tube.X])):
            return "the plan does not follow the dynamics"
        if self._before is not None and not leads(*self._before.head, plan.states[0]):
            return "the nominal state was not carried on"
        if cheapest_mix(plan.states[:1], np.zeros(1), y, self._fit, tube.G.T) == np.inf:
            return "the plan's tube does not hold x"
        return None
