"""The tube's side of the supervisor, in Python: the twin of templates/runtime/tube/policy.h."""

from dataclasses import replace

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.control.supervisor import Answer
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.rounding import OFFLINE
from lmpcgen.support.arrays import Array


class TubeHooks:
    """See `Hooks`. Its optimiser always finishes, unless the budget is 0."""

    needs_plan = True

    def __init__(self, plans: Plans, goal_gain: float) -> None:
        self._plans, self._goal_gain, self.frame = plans, goal_gain, plans.loop.plant.frame
        self._test = replace(plans.loop, roundoff=max(plans.loop.roundoff, OFFLINE)).test.slabs
        self.forget()

    def forget(self) -> None:
        self._theta: Array | None = None
        self._expected = np.zeros(0)  # the next state, without a disturbance
        self._just_found = False

    def find_first_plan(self, y: Array) -> bool:
        theta = self._cheapest(y)
        if theta is not None:
            self._theta, self._expected, self._just_found = theta, y, True
        return theta is not None

    def goal_input(self, y: Array) -> Array | None:
        resting = self._theta is not None and not self._theta.any()
        return answer[0] if resting and (answer := self.safe_input(y)) else None

    def planned_input(self, y: Array, budget: int) -> Answer:
        if self._theta is not None and self._is_carried(y):
            if not budget and self._theta.any():
                return None
            if self._just_found:
                return self._follow(y, self._theta)
        if (theta := self._cheapest(y)) is None:
            return None
        return self._follow(y, theta) if budget or not theta.any() else None

    def safe_input(self, y: Array) -> Answer:
        return (
            self._follow(y, self._theta)
            if self._theta is not None and self._is_carried(y)
            else None
        )

    def resumed_input(self, y: Array) -> Array | None:
        return None  # that is the safe policy

    def filtered_input(self, y: Array, budget: int, wanted: Array) -> Answer:
        return None

    def aim_at(self, r: Array) -> None:
        pass

    def _cheapest(self, y: Array) -> Array | None:
        plans = self._plans
        if np.sum((plans.S @ y) ** 2) <= self._goal_gain:
            return plans.region.section(y).nearest(np.zeros(len(plans)))
        return plans.plan(y)

    def _is_carried(self, y: Array) -> bool:
        if self._theta is None or self._just_found:
            return np.array_equal(y, self._expected)
        return bool(self._test.excesses(y - self._expected).max() <= 0)

    def _follow(self, y: Array, theta: Array) -> tuple[Array, Status]:
        z = np.r_[y, theta]
        self._expected, self._theta = np.split(self._plans.powers.matrix @ z, [len(y)])
        self._just_found = False
        return self._plans.inputs(z), Status.OK
