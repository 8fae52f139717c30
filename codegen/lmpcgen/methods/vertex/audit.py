"""A vertex plan's cost and feasibility, worked out from its numbers alone."""

from functools import cached_property

import numpy as np

from lmpcgen.crosscheck.mixes import cheapest_mix
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.plan import Plan
from lmpcgen.support.arrays import Array


class PlanAuditor:
    """Judges plans against the FTOCP of one table. It shares no code with either solver."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._plant = columns, columns.plant.guarded
        self._pairs = np.c_[columns.x, columns.u]

    def cost(self, plan: Plan, slack: float = 0.0) -> float:
        """With `slack`, Q is taken at the best point that near the last state."""
        columns, x = self._columns, self._nominal_states(plan)
        terminal = float(columns.Q(x[-1:])[0])
        if slack:
            terminal = min(terminal, cheapest_mix(columns.x, columns.J, x[-1], slack))
        return float(columns.goal.stage_cost(x[:-1], plan.inputs).sum()) + terminal

    def violation(self, plan: Plan) -> float:
        """The most by which any constraint is missed, for rows of 1-norm 1. NaN is infinite."""
        if not (np.isfinite(plan.inputs).all() and np.isfinite(plan.gains).all()):
            return np.inf
        x, pairs = self._nominal_states(plan), range(plan.feedback_steps, self._plant.horizon)
        misses = [
            self._robust_miss(self._columns.safe_set.facets, x[-1], np.zeros((self._plant.n, 0))),
            self.robust_violation(plan),
            *(self._pair_miss(np.r_[x[k], plan.inputs[k]]) for k in pairs),
        ]
        return float(np.max(misses))

    def robust_violation(self, plan: Plan) -> float:
        """The same for the first N_t steps alone, which is all that safety needs."""
        plant, safe_set = self._plant, self._columns.safe_set.facets
        n, d, x = plant.n, plant.d, self._nominal_states(plan)
        response = np.zeros((n, plant.horizon * n))  # of the state to all the disturbances
        misses = [-np.inf]
        for k in range(plan.feedback_steps):
            gains = plan.gains[k * d : (k + 1) * d]
            misses.append(self._robust_miss(plant.U, plan.inputs[k], gains))
            response = plant.A @ response + plant.B @ gains
            response[:, k * n : (k + 1) * n] = np.eye(n)
            region = safe_set if k + 1 == plan.feedback_steps else plant.X
            misses.append(self._robust_miss(region, x[k + 1], response))
        return float(np.max(misses))

    def _nominal_states(self, plan: Plan) -> Array:
        states = [plan.start]
        for u in plan.inputs:
            states.append(self._plant.successor(states[-1], u))
        return np.array(states)

    def _robust_miss(self, region: Halfspaces, nominal: Array, response: Array) -> float:
        n = self._plant.n
        count = response.shape[1] // n
        directions = (region.H @ response).reshape(len(region), count, n)
        reach = region.H @ nominal + self._plant.W.support(directions).sum(axis=1)
        return float(np.max((reach - region.h) / np.abs(region.H).sum(axis=1)))

    def _pair_miss(self, pair: Array) -> float:
        """By the facets where those are few, and else by the row that the nearest point gives."""
        if len(pair) <= 3:
            return self._robust_miss(self._pair_facets, pair, np.zeros((len(pair), 0)))
        row = pair - nearest_weights(self._pairs, pair) @ self._pairs
        return float((row @ pair - np.max(self._pairs @ row)) / (np.abs(row).sum() or 1.0))

    @cached_property
    def _pair_facets(self) -> Halfspaces:
        return Hull.of(self._pairs).facets
