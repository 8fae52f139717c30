"""The tube's side of the supervisor, in Python: the twin of templates/runtime/tube/policy.h."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.control.supervisor import Answer
from lmpcgen.methods.tube import setpoints
from lmpcgen.methods.tube.emitter import FILTER_HALVINGS, ON_TARGET
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.rounding import OFFLINE
from lmpcgen.support.arrays import Array


class TubeHooks:
    """See `Hooks`. Its optimiser always finishes, unless the budget is 0."""

    needs_plan = True

    def __init__(self, plans: Plans, goal_gain: float) -> None:
        self._plans, self._goal_gain, self.frame = plans, goal_gain, plans.loop.plant.frame
        self._loop = replace(plans.loop, roundoff=max(plans.loop.roundoff, OFFLINE))
        self._aim = np.zeros(plans.whole_C.shape[1] - len(plans))
        self.forget()

    def forget(self) -> None:
        self._theta: Array | None = None
        self._expected = np.zeros(0)  # the next state, without a disturbance
        self._just_found = False

    def aim_at(self, r: Array) -> None:
        limits, factors = self._aim_scales
        self._aim = np.clip(r, *limits) * factors

    @cached_property
    def _aim_scales(self) -> tuple[Array, Array]:
        return setpoints.aim_limits(self._plans), setpoints.aim_factors(self._plans)

    def find_first_plan(self, y: Array) -> bool:
        theta = self._cheapest(y)
        if theta is not None:
            self._theta, self._expected, self._just_found = theta, y, True
        return theta is not None

    def goal_input(self, y: Array) -> Array | None:
        straight = np.r_[np.zeros(len(self._plans)), self._aim]
        resting = self._theta is not None and np.array_equal(self._theta, straight)
        return answer[0] if resting and (answer := self.safe_input(y)) else None

    def planned_input(self, y: Array, budget: int) -> Answer:
        carried = self._carried(y)
        theta = self._cheapest(y) if budget or carried is None else None
        if budget and carried is not None:
            centre = self._centre(y)
            options = [carried] if theta is None else [theta, carried]
            theta = min(options, key=lambda plan: float(np.sum((plan - centre) ** 2)))
        if theta is not None and (budget or not theta[: len(self._plans)].any()):
            return self._follow(y, theta), Status.OK
        return None if carried is None else (self._follow(y, carried), Status.FALLBACK)

    def safe_input(self, y: Array) -> Answer:
        theta, near = self._carried(y), ON_TARGET * self._plans.size
        if theta is None or (np.abs(theta[len(self._plans) :] - self._aim) > near).any():
            return None
        return self._follow(y, theta), Status.OK

    def resumed_input(self, y: Array) -> Array | None:
        return None  # that is the safe policy

    def filtered_input(self, y: Array, budget: int, wanted: Array) -> Answer:
        if self._leads_to_plan(y, wanted):
            return wanted, Status.OK
        if (carried := self._carried(y)) is None:
            answer = self.planned_input(y, budget)
            return answer and (answer[0], Status.FALLBACK)
        safe, unsafe = self._follow(y, carried), np.clip(wanted, -1, 1)
        for _ in range(FILTER_HALVINGS):
            trial = (safe + unsafe) / 2
            safe, unsafe = (trial, unsafe) if self._leads_to_plan(y, trial) else (safe, trial)
        return safe, Status.FALLBACK

    def _leads_to_plan(self, y: Array, v: Array) -> bool:
        region, following = self._plans.region, self._loop.plant.successor(y, v)
        region = region.widened(-self._loop.spread(region.rows[:, : len(y)]))
        theta = region.section(following).nearest(np.r_[np.zeros(len(self._plans)), self._aim])
        if theta is None or np.abs(np.r_[y, v]).max() > 1 + OFFLINE:
            return False
        self._theta, self._expected, self._just_found = theta, following, False
        return True

    def _centre(self, y: Array) -> Array:
        best = self._plans.S @ y
        return np.asarray(np.r_[best * (best @ best > self._goal_gain), self._aim])

    def _cheapest(self, y: Array) -> Array | None:
        return self._plans.nearest(y, self._centre(y))

    def _carried(self, y: Array) -> Array | None:
        """The plan, if it holds for this state."""
        if self._theta is None or self._just_found:
            return self._theta if np.array_equal(y, self._expected) else None
        return (
            self._theta if self._loop.test.slabs.excesses(y - self._expected).max() <= 0 else None
        )

    def _follow(self, y: Array, theta: Array) -> Array:
        z = np.r_[y, theta]
        self._expected, self._theta = np.split(self._plans.advanced(z), [len(y)])
        self._just_found = False
        return self._plans.inputs(z)
