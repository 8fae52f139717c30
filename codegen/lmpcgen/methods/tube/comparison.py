"""The tube's C against cvxpy: a new plan is the cheapest, and a carried one goes on as it must."""

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.comparison import Comparison
from lmpcgen.crosscheck.optimum import Optimum
from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import Tally
from lmpcgen.methods.tube.emitter import accepted_rows, accuracy_in, held_arrays, units
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.program import plan_program
from lmpcgen.support.arrays import Array

_NEW, _CARRIED, _UNBETTERED = 1, 2, 3


class TubeProbe(Probe):
    declarations = "int probe_coming_plan(const void *, const REAL *, int, REAL *);"

    def coming_plan(self, y: Array, optimise: bool, length: int) -> tuple[int, Array]:
        """Where the plan comes from that a call at y would follow; that plan, then its aim."""
        state, theta = y.astype(self.library.precision), np.zeros(length, self.library.precision)
        kind = self.lib.probe_coming_plan(
            self.workspace, self.pointer(state), optimise, self.pointer(theta)
        )
        return int(kind), theta.astype(float)


class TubeComparison(Comparison):
    """`goal_gain` is the |S x|^2 below which the C is content with u = K x."""

    def __init__(self, probe: TubeProbe, plans: Plans, goal_gain: float) -> None:
        super().__init__(probe)
        self._probe, self._plans, self._goal_gain = probe, plans, goal_gain
        self._optimum = Optimum(plan_program(plans, probe.plant), probe.rounding)
        self._state_unit, self._input_unit = units(plans.loop.plant, probe.plant)
        precision = probe.library.precision
        self._accuracy = accuracy_in(plans, precision)
        assert plans.chosen is not None
        errors = self._accuracy * plans.test_errors
        self._rows = accepted_rows(plans, precision).widened(
            errors[plans.chosen[:, 1]] + probe.rounding
        )
        # The clamp takes back what a plan may pass a limit by.
        limits, U = plans.loop.constraints, plans.loop.on_input
        passed = np.minimum(np.maximum(-limits.lower, 0), np.maximum(limits.upper, 0))[U]
        self._input_slack = (
            probe.input_slack + 2 * errors[U].max() + np.max(passed * (passed < 1e-3))
        )
        self._coming: tuple[int, Array] = 0, np.zeros(0)
        self._before: Array | None = None

    def stored_arrays(self) -> dict[str, Array]:
        return held_arrays(self._plans, self.plant, self.probe.table.K)

    def reset(self) -> None:
        super().reset()
        self._before = None

    def prepare(self, y: Array, optimise: bool) -> None:
        self._coming = self._probe.coming_plan(
            y, optimise, 2 * self._plans.whole_C.shape[1] - len(self._plans)
        )

    def judge_lmpc(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        (kind, numbers), y = self._coming, self.probe.scaled(case.x)
        theta, aim = np.split(numbers, [self._plans.whole_C.shape[1]])
        before, self._before = self._before, theta if kind else None
        z = np.r_[y / self._state_unit, theta]
        if not self.statuses.require(
            bool(kind) == (status >= 0), f"{case}: {status.name}, which its plan belies"
        ):
            return
        if kind:
            expected = self._plans.inputs(z) * self._input_unit
            self.require_input(case, v, expected, self._input_slack, "the plan's")
        if kind in (_CARRIED, _UNBETTERED) and before is not None:
            due = self._plans.advanced(np.r_[y, before])[len(y) :]
            miss = float(np.linalg.norm(theta - due))
            if kind == _CARRIED and status == Status.OK:
                tally.add(self._cost_gap(z, np.r_[z[: len(y)], due]), str(case))
            allowed = self._accuracy * (self._plans.step_error + 8) * self._plans.size
            self.constraints.require(miss <= allowed, f"{case}: the plan did not go on as M theta")
        if kind == _NEW:
            self.constraints.require(
                self._rows.excesses(z).max() <= 0, f"{case}: the plan breaks a row"
            )
        x, given = z[: len(y)], np.r_[y, aim]
        if status != Status.OK:
            if self._plans.plan(x, aim) is not None and self._optimum.is_firm(given):
                tally.give_up(str(case))
        elif kind != _CARRIED:
            excess = self._excess_cost(z, aim, self._optimum.at(given))
            tally.add(excess and (excess if kind == _NEW else max(excess, 0.0)), str(case))

    judge_safe_input = judge_lmpc

    def _cost_gap(self, z: Array, due: Array) -> float:
        P = self._plans.cost_matrix
        cost, right = (float(each[: len(P)] @ P @ each[: len(P)]) for each in (z, due))
        return (cost - right) / max(right, self.floor)

    def _excess_cost(self, z: Array, aim: Array, best: float) -> float | None:
        plans, (pair, s) = self._plans, np.split(z, [len(z) - len(aim)])
        saving = float(np.sum((plans.S @ z[: self.plant.n]) ** 2))
        if not np.isfinite(best) or 0 < saving <= 1.01 * self._goal_gain:
            return None
        missed = float(np.sum((s - aim) ** 2))
        excess = float(np.sum((plans.excess_root @ pair) ** 2)) + missed - best
        return excess / max(float(pair @ plans.cost_matrix @ pair) + missed - excess, self.floor)
