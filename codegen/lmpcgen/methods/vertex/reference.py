"""The vertex controller in Python, through cvxpy: the definition that the C is checked against."""

from functools import cached_property

import numpy as np

from lmpcgen.control.program import Program
from lmpcgen.control.simulation import Policy, Status
from lmpcgen.geometry.hull import Hull
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.methods.vertex.ftocp import ftocp_program, safe_policy_program
from lmpcgen.methods.vertex.plan import Plan, cheapest_plan
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

FAR = 1e6  # working boxes


class VertexController:
    """The paper's Algorithm 1, or its safe policy, under the same supervisor as the C.

    `plan` is the last call's optimal plan in the scaled frame, or None if it made none.
    """

    def __init__(self, table: Table, policy: Policy = "lmpc") -> None:
        self._columns, self._policy, self._U = columns_of(table), policy, table.problem.U
        self._plant = self._columns.plant
        # Rounding may leave a state this far outside a set that it belongs to.
        self._tolerance = max(float(self._plant.margin.min()) / 8, 1e-7)
        self.reset()

    def reset(self) -> None:
        self.plan: Plan | None = None
        self._followed: Plan | None = None
        self._met: list[Array] = []  # the disturbances since that plan was made
        self._expected = np.zeros(self._plant.n)

    def step(self, x: Array) -> tuple[Array, Status]:
        frame = self._plant.frame
        self.plan = None
        if not np.isfinite(x).all():
            self._followed = None
            return frame.u_op.copy(), Status.BAD_STATE
        y = frame.scaled_state(np.clip(x, -1e100, 1e100))
        y /= max(1.0, np.abs(y).max() / FAR)
        u, status = self._choose(y)
        u = self._pulled_in(u)
        self._expected = self._plant.successor(y, u)
        return np.clip(frame.user_input(u), *self._U.bounds()), status

    def best_plan(self, y: Array) -> Plan | None:
        """Algorithm 1 at a scaled state."""
        return cheapest_plan(self._plant, self._variants, y)

    @cached_property
    def _variants(self) -> list[Program]:
        return [ftocp_program(self._columns, steps) for steps in range(self._plant.horizon + 1)]

    @cached_property
    def _safe(self) -> Program:
        return safe_policy_program(self._columns)

    @cached_property
    def _W(self) -> Hull:
        return Hull.of(self._plant.guarded.W.vertices)

    def _choose(self, y: Array) -> tuple[Array, Status]:
        goal, followed, self._followed = self._columns.goal, self._followed, None
        if goal.contains(y):
            return goal.K @ y, Status.OK
        if self._policy == "lmpc" and self._plant.X.excess(y) <= 0:
            self.plan = self.best_plan(y)
        if self.plan is not None:
            self._followed, self._met = self.plan, []
            return self.plan.inputs[0], Status.OK
        if self._columns.safe_set.facets.excess(y) <= self._tolerance:
            return self._safe_input(y), Status.OK if self._policy == "safe" else Status.FALLBACK
        self._met.append(y - self._expected)
        covered = self._W.facets.excess(self._met[-1]) <= self._tolerance
        if followed is not None and covered and len(self._met) < followed.feedback_steps:
            self._followed = followed
            return followed.input_after(np.array(self._met)), Status.FALLBACK
        return goal.K @ y, Status.OUTSIDE

    def _safe_input(self, y: Array) -> Array:
        found = self._safe.solve(y)
        if found is None:  # on the very edge, the LP has no interior
            return np.asarray(self._columns.safe_input(y[None])[0])
        return np.asarray(found[0] @ self._columns.u)

    def _pulled_in(self, u: Array) -> Array:
        """An input in U near u: clamped to the bounds, then scaled for the slanted rows."""
        U = self._plant.U
        u = np.clip(u, *U.bounds())
        reach, room = U.H[~U.is_bound] @ u, U.h[~U.is_bound] * (1 - 1e-12)
        over = reach > np.maximum(room, 0.0)
        return u * float(np.min(room[over] / reach[over], initial=1.0))
