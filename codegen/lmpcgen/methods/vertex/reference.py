"""The vertex controller in Python, through cvxpy: the definition that the C is checked against."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lmpcgen.control.program import Program
from lmpcgen.control.simulation import Policy, Status
from lmpcgen.control.supervisor import UNLIMITED, Answer
from lmpcgen.methods.vertex.audit import PlanAuditor
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.methods.vertex.emit.constraints import less_W
from lmpcgen.methods.vertex.ftocp import ftocp_program, safe_policy_program
from lmpcgen.methods.vertex.plan import Plan, cheapest_plan
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_SOLVER_ACCURACY = 1e-7  # stands in for a margin of 0


class VertexHooks:
    """The paper's Algorithm 1 and its safe policy, as `Hooks`. Any budget above 0 is enough.

    `plan` is what is left of the last plan, from the state at which it was last used.
    """

    needs_plan = False

    def __init__(self, table: Table, policy: Policy) -> None:
        self._columns, self._optimise = columns_of(table), policy == "lmpc"
        self._plant, self.frame = self._columns.plant, self._columns.plant.frame
        # Rounding may leave a state this far outside a set that it belongs to.
        self._tolerance = max(float(self._plant.margin.min()) / 8, _SOLVER_ACCURACY)
        self.forget()

    def forget(self) -> None:
        self.plan: Plan | None = None
        self._begun = False  # whether its first input has been applied

    def find_first_plan(self, y: Array) -> bool:
        if self._is_safe(y):
            return True
        found = self._optimise and self.planned_input(y, UNLIMITED) is not None
        self._begun = False
        return found

    def goal_input(self, y: Array) -> Array | None:
        goal = self._columns.goal
        return goal.K @ y if goal.contains(y) else None

    def planned_input(self, y: Array, budget: int) -> Answer:
        plan = self.best_plan(y) if budget and self._plant.X.excess(y) <= 0 else None
        return None if plan is None else (self._adopted(plan), Status.OK)

    def safe_input(self, y: Array) -> Answer:
        if (v := self.goal_input(y)) is not None:
            return v, Status.OK
        if not self._is_safe(y):
            return None
        found = self._safe.solve(y)
        if found is None:  # on the very edge, the LP has no interior
            return self._columns.safe_input(y[None])[0], Status.OK
        return found[0] @ self._columns.u, Status.OK

    def resumed_input(self, y: Array) -> Array | None:
        plan, plant = self.plan, self._plant
        if plan is None or plant.X.excess(y) > 0:
            return None
        if self._begun:
            w = y - plant.successor(plan.start, plan.inputs[0])
            if (np.abs(w) > plant.guarded.W.extent + self._tolerance).any():
                return None
            plan = plan.after(y, w)
        plan = replace(plan, start=y)
        if plan.feedback_steps < 1 or self._auditor.robust_violation(plan) > self._tolerance:
            return None
        return self._adopted(plan)

    def filtered_input(self, y: Array, budget: int, wanted: Array) -> Answer:
        rows = less_W(self._columns.safe_set.facets, self._plant)
        to = self._plant.successor(y, wanted)
        if rows.excess(to) <= self._tolerance:
            return wanted, Status.OK
        if (answer := self.safe_input(y)) is None:
            return None
        safe = answer[0]
        at = rows.H @ self._plant.successor(y, safe)
        room, rise = np.maximum(rows.h - at, 0.0), rows.H @ to - at
        share = np.min(room[rise > room] / rise[rise > room], initial=1.0)
        return safe + share * (wanted - safe), Status.FALLBACK

    def aim_at(self, r: Array) -> None:
        raise NotImplementedError("a vertex table has no set-points")

    def best_plan(self, y: Array) -> Plan | None:
        """Algorithm 1 at a scaled state."""
        return cheapest_plan(self._plant, self._variants, y)

    def _adopted(self, plan: Plan) -> Array:
        self.plan, self._begun = plan, True
        return np.asarray(plan.inputs[0])

    def _is_safe(self, y: Array) -> bool:
        return bool(self._columns.safe_set.facets.excess(y) <= self._tolerance)

    @cached_property
    def _variants(self) -> list[Program]:
        return [ftocp_program(self._columns, steps) for steps in range(self._plant.horizon + 1)]

    @cached_property
    def _safe(self) -> Program:
        return safe_policy_program(self._columns)

    @cached_property
    def _auditor(self) -> PlanAuditor:
        return PlanAuditor(self._columns)
