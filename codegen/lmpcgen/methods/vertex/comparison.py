"""The vertex method's C against cvxpy: each variant N_t, and Algorithm 1 over them all."""

import math

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.comparison import Comparison
from lmpcgen.crosscheck.mixes import cheapest_mix
from lmpcgen.crosscheck.optimum import Optimum, excess_cost
from lmpcgen.crosscheck.result import COST, COST_LIMIT, Tally
from lmpcgen.methods.vertex.audit import PlanAuditor
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.emit.optimiser import input_pull
from lmpcgen.methods.vertex.ftocp import answer_size, vertex_programs
from lmpcgen.methods.vertex.plan import Plan
from lmpcgen.methods.vertex.probe import VertexProbe
from lmpcgen.support.arrays import Array

_WALL = 1e-12  # this near the safe set's edge, a double's rounding can make a piece of Q upright


class VertexComparison(Comparison):
    probe: VertexProbe

    def __init__(self, probe: VertexProbe) -> None:
        variants, safe_policy = vertex_programs(probe.table, probe.plant)
        super().__init__(probe)
        self._safe_optimum = Optimum(safe_policy, probe.rounding)
        self._columns = Columns.of(probe.table, probe.plant)
        self._auditor = PlanAuditor(self._columns)
        self._optima = [Optimum(variant, probe.rounding) for variant in variants]
        self._variants = [
            Tally(f"variant N_t = {steps}", COST, COST_LIMIT) for steps in range(len(variants))
        ]
        self._longest = answer_size(self.plant, self.plant.horizon)
        self._plan_slack = max(probe.slack, probe.input_slack)
        self._residual = probe.tolerance.residual + probe.rounding

    @property
    def tallies(self) -> list[Tally]:
        return [*self._variants, *super().tallies]

    def stored_arrays(self) -> dict[str, Array]:
        columns = self._columns
        return {"K": columns.goal.K, "X": columns.x, "U": columns.u, "J": columns.J}

    def compare(self, case: Case) -> None:
        super().compare(case)
        y = self.probe.scaled(case.x)
        # The supervisor calls no optimiser at the others.
        if self.has_lmpc and self.plant.X.excess(y) <= 0 and self._goal_excess(y) > 0:
            for steps in range(len(self._variants)):
                self._compare_variant(case, y, steps)

    def _judge_mix(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        """Optimal inputs may differ, so an input is judged by the best cost that it allows."""
        y, optimum = self.probe.scaled(case.x), self._safe_optimum
        cost = self._safe_cost(y, v)
        failure = f"{case}: {status.name}, but no mix of columns has this state and this input"
        if not self.constraints.require(cost < np.inf, failure):
            return
        if status == Status.FALLBACK and optimum.is_firm(y):
            tally.give_up(str(case))
            return
        gap = excess_cost(cost, optimum.at(y), self.floor, lambda: (cost, optimum.highest(y)))
        # Without a margin the safe set may be flat, and so all edge.
        in_wall = self.probe.table.margin and abs(self._columns.safe_set.facets.excess(y)) < _WALL
        tally.add(None if in_wall and gap is not None and gap > COST_LIMIT else gap, str(case))

    def _safe_cost(self, y: Array, v: Array) -> float:
        """The cheapest mix of columns for y that has the input v; infinite if none has."""
        columns = self._columns
        slack = np.r_[np.full(len(y), self._residual), np.full(len(v), self.probe.input_slack)]
        return cheapest_mix(np.c_[columns.x, columns.u], columns.J, np.r_[y, v], slack)

    def judge_safe_input(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        if self._goal_excess(self.probe.scaled(case.x)) < -self.probe.slack:
            self._judge_goal_input(case, v, status)
        else:
            self._judge_mix(case, v, status, tally)

    def judge_lmpc(self, case: Case, v: Array, status: Status, tally: Tally) -> None:
        y = self.probe.scaled(case.x)
        if (excess := self._goal_excess(y)) < -self.probe.slack:
            self._judge_goal_input(case, v, status)
        elif excess <= self.probe.slack:
            return  # rounding decides between K x and a plan
        elif status == Status.OK:
            self._judge_kept_plan(case, y, v, tally)
        elif self.plant.X.excess(y) < -self.probe.slack and any(
            optimum.is_firm(y) for optimum in self._optima
        ):
            self._judge_stalled(case, y, v, tally)

    def _judge_stalled(self, case: Case, y: Array, v: Array, tally: Tally) -> None:
        """The C may stall in seeking its relative accuracy at costs that are noise here."""
        answer, steps = self.probe.kept_plan(self._longest)
        if 0 < steps <= self.plant.horizon:
            plan = self._plan(y, steps, answer)
            used = np.abs(v - plan.inputs[0]).max() <= 2 * self.probe.input_slack
            feasible = self._auditor.violation(plan) <= self._plan_slack
            if used and feasible and self._auditor.cost(plan) < self.floor:
                excess = self._excess_cost(plan, self._optima)
                if excess is not None and excess <= COST_LIMIT:
                    tally.add(excess, str(case))
                    return
        tally.give_up(str(case))

    def _compare_variant(self, case: Case, y: Array, steps: int) -> None:
        answer, stalled = self.probe.variant(y, steps, self._longest)
        plan = None if answer is None else self._plan(y, steps, answer)
        optimum, tally = self._optima[steps], self._variants[steps]
        # The supervisor would discard a plan that is not feasible, and own up to one that stalled.
        if plan is not None and self._auditor.violation(plan) <= self._plan_slack:
            excess = self._excess_cost(plan, [optimum])
            if not (stalled and excess is not None and excess > COST_LIMIT):
                tally.add(excess, str(case))
                return
        # The domain of N_t = 0 is the safe set, whose edge the reference's own tolerance blurs.
        on_edge = not steps and self._columns.safe_set.facets.excess(y) > -self._plan_slack
        if not on_edge and optimum.is_firm(y):
            tally.give_up(str(case))

    def _judge_kept_plan(self, case: Case, y: Array, v: Array, tally: Tally) -> None:
        answer, steps = self.probe.kept_plan(self._longest)
        if not self.constraints.require(0 < steps <= self.plant.horizon, f"{case}: no plan kept"):
            return
        plan = self._plan(y, steps, answer)
        violation = max(self._auditor.violation(plan), float(self.plant.X.excess(y)))
        failure = f"{case}: OK, but the plan misses a constraint by {violation:.2g}"
        if self.constraints.require(violation <= self._plan_slack, failure):
            self.require_input(case, v, plan.inputs[0], 2 * self.probe.input_slack, "the plan's")
            tally.add(self._excess_cost(plan, self._optima), str(case))

    def _excess_cost(self, plan: Plan, optima: list[Optimum]) -> float | None:
        y, own = plan.start, self._optima[plan.feedback_steps]

        def with_rounding() -> tuple[float, float]:
            due = [
                each.highest(y) + self._unresolved(plan, each)
                for each in optima
                if each is own or each.is_firm(y)
            ]
            return self._auditor.cost(plan, self.probe.slack), min(due, default=math.inf)

        best = min(optimum.at(y) for optimum in optima)
        return excess_cost(self._auditor.cost(plan), best, self.floor, with_rounding)

    def _unresolved(self, plan: Plan, optimum: Optimum) -> float:
        """What the native solver's pull would charge for the way to the optimum.

        A smaller saving lies along a direction that is thousands of times flatter than the cost.
        """
        found, library = optimum.solution(plan.start), self.probe.library
        if found is None or library.backend != "native":
            return 0.0
        best = self._plan(plan.start, self._optima.index(optimum), found[0])
        return float(
            np.sum((best.inputs - plan.inputs) ** 2 @ input_pull(self.plant, library.precision))
        )

    def _judge_goal_input(self, case: Case, v: Array, status: Status) -> None:
        K = self._columns.goal.K
        slack = self.probe.input_slack + float(np.abs(K).sum(axis=1).max()) * self._residual
        self.statuses.require(status == Status.OK, f"{case}: {status.name} in the goal set")
        self.require_input(case, v, K @ self.probe.scaled(case.x), slack, "K x")

    def _goal_excess(self, y: Array) -> float:
        return float(self._columns.goal.states.facets.excess(y))

    def _plan(self, y: Array, steps: int, answer: Array) -> Plan:
        return Plan.of(self.plant, y, steps, answer[: answer_size(self.plant, steps)], math.nan)
