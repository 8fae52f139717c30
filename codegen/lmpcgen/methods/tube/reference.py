"""The tube controller in Python: the definition that the generated C is checked against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lmpcgen.control.program import Program
from lmpcgen.control.simulation import Status
from lmpcgen.control.supervisor import Answer
from lmpcgen.methods.tube.cost import stage_costs
from lmpcgen.methods.tube.model import Tube, tube_of
from lmpcgen.methods.tube.programs import nominal_program, safe_program
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


@dataclass(frozen=True, eq=False)
class Plan:
    """Some nominal pairs, and then for ever the columns, mixed by `weights`."""

    tube: Tube
    states: Array
    inputs: Array
    weights: Array

    @staticmethod
    def of_columns(tube: Tube, weights: Array) -> "Plan":
        return Plan(tube, tube.X[:0], tube.U[:0], weights)

    @property
    def head(self) -> tuple[Array, Array]:
        """The nominal state and input of this step."""
        if len(self.states):
            return self.states[0], self.inputs[0]
        return self.weights @ self.tube.X, self.weights @ self.tube.U

    @property
    def cost(self) -> float:
        stages = stage_costs(self.tube.plant, self.states, self.inputs)
        return float(stages.sum() + self.tube.J @ self.weights)

    @property
    def at_rest(self) -> bool:
        return not len(self.states) and not self.weights[1:].any()

    def shifted(self) -> "Plan":
        """The same plan, one step on."""
        if len(self.states):
            return Plan(self.tube, self.states[1:], self.inputs[1:], self.weights)
        moved = np.bincount(self.tube.successors, self.weights, len(self.weights))
        return Plan.of_columns(self.tube, moved.astype(float))


class Planner:
    """Solves the tube's two programs in its scaled frame, and checks what comes back."""

    def __init__(self, tube: Tube) -> None:
        self.tube = tube
        self.tolerances = tube.tolerances()

    @cached_property
    def _safe(self) -> Program:
        return safe_program(self.tube, self.tolerances.fit / 2)

    @cached_property
    def _nominal(self) -> Program:
        return nominal_program(self.tube)

    def rest(self) -> Plan:
        return Plan.of_columns(self.tube, np.eye(1, len(self.tube.J))[0])

    def locate(self, x: Array) -> Plan | None:
        """The cheapest mix of columns whose tube holds x, or None outside the safe set."""
        found = self._safe.solve(x)
        if found is None:
            return None
        plan = Plan.of_columns(self.tube, _convex(found[0][: len(self.tube.J)]))
        return self.rest() if self.is_origin(plan.head[0]) else plan

    def optimise(self, z: Array) -> Plan | None:
        """The LMPC's plan from the nominal state z, or None if there is none."""
        tube, plant, limits = self.tube, self.tube.plant, self.tolerances
        found = self._nominal.solve(z) if limits.X.excess(z) <= 0 else None
        if found is None:
            return None
        N = plant.horizon
        states, inputs, weights = np.split(found[0], [N * plant.n, N * (plant.n + plant.d)])
        states = np.vstack([z, states.reshape(N, -1)[1:]])
        plan = Plan(tube, states, inputs.reshape(N, -1), _convex(weights))
        jumps = np.vstack([states[1:], plan.weights @ tube.X]) - plant.successor(
            states, plan.inputs
        )
        inside = max(limits.X.excess(states).max(), limits.U.excess(plan.inputs).max()) <= 0
        return plan if inside and (np.abs(jumps) <= limits.jump).all() else None

    def is_origin(self, z: Array) -> bool:
        return bool((np.abs(z) <= self.tolerances.fit / 4).all())


class TubeHooks:
    """u = v + K (x - z), where the nominal pair (z, v) follows a plan carried between steps.

    The plan is found afresh only at the first step, and after a disturbance that left W.
    """

    def __init__(self, table: Table, policy: Literal["lmpc", "safe"] = "lmpc") -> None:
        self.planner = Planner(tube_of(table))
        self.policy = policy
        self.frame = self.planner.tube.plant.frame
        self._next: tuple[Plan, Array] | None = None  # with the error that it expects

    def forget(self) -> None:
        self._next = None

    def find_first_plan(self, y: Array) -> bool:
        return bool(self.planner.locate(y) or (self.policy == "lmpc" and self.planner.optimise(y)))

    def goal_input(self, y: Array) -> Array | None:
        plan = self._carried(y)
        return self._follow(plan, y) if plan and plan.at_rest else None

    def planned_input(self, y: Array, budget: int) -> Answer:
        plan = self._carried(y) or self.planner.locate(y)
        if plan and plan.at_rest:
            return self._follow(plan, y), Status.OK
        if better := budget > 0 and self.planner.optimise(plan.head[0] if plan else y):
            return self._follow(better, y), Status.OK
        return (self._follow(plan, y), Status.FALLBACK) if plan else None

    def safe_input(self, y: Array) -> Answer:
        plan = self._carried(y) or self.planner.locate(y)
        return (self._follow(plan, y), Status.OK) if plan else None

    def resumed_input(self, y: Array) -> Array | None:
        return None  # the others have tried the last plan first

    def _follow(self, plan: Plan, y: Array) -> Array:
        planner, tube, (z, v) = self.planner, self.planner.tube, plan.head
        arrived = (np.abs(tube.plant.successor(z, v)) <= planner.tolerances.jump).all()
        self._next = planner.rest() if arrived else plan.shifted(), tube.closed_loop @ (y - z)
        return v + tube.K @ (y - z)

    def _carried(self, y: Array) -> Plan | None:
        if self._next is None:
            return None
        (plan, expected), limits = self._next, self.planner.tolerances
        innovation = limits.carry_rows @ (y - plan.head[0] - expected)
        return plan if (np.abs(innovation) <= limits.carry_limits).all() else None


def _convex(weights: Array) -> Array:
    weights = np.where(weights > 1e-11, weights, 0.0)
    return np.asarray(weights / weights.sum())
