"""The order of fallbacks, for every method: the twin of templates/runtime/supervisor.h."""

from typing import Literal, Protocol

import numpy as np

from lmpcgen.control.inputs import InputLimits
from lmpcgen.control.plant import Frame
from lmpcgen.control.simulation import Policy, Status
from lmpcgen.errors import InputError
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array

FAR_OUTSIDE = 2.0  # in the C's frame, where every domain lies within 1
UNLIMITED = 2**32 - 1
_FARTHEST = 1e100  # a state is cut off here, so that no product with it overflows

Answer = tuple[Array, Status] | None  # a scaled input, OK or FALLBACK; None if the hook has none
Source = Literal[
    "goal set", "plan", "safe policy", "resumed plan", "filter", "best effort", "bad state"
]


class Hooks(Protocol):
    """What a method supplies. supervisor.h says what each must do."""

    frame: Frame  # of its states y and its inputs
    needs_plan: bool  # so that the first step finds one, and the safe policy may have to again

    def forget(self) -> None: ...

    def find_first_plan(self, y: Array) -> bool: ...

    def goal_input(self, y: Array) -> Array | None: ...

    def planned_input(self, y: Array, budget: int) -> Answer: ...

    def safe_input(self, y: Array) -> Answer: ...

    def resumed_input(self, y: Array) -> Array | None: ...

    def filtered_input(self, y: Array, budget: int, wanted: Array) -> Answer:
        """OK if `wanted` is safe as it is."""

    def aim_at(self, r: Array) -> None:
        """r is the set-point less C x_op, in the user's units."""


class Supervisor:
    """A `Controller` in the user's units. `source` says where the last input came from.

    `gain` (d x n) acts outside the domain.
    """

    def __init__(
        self, problem: Problem, hooks: Hooks, limits: InputLimits, gain: Array, policy: Policy
    ) -> None:
        self._target_origin = problem.target.C @ problem.x_op if problem.target else np.zeros(0)
        self.hooks, self._limits, self._gain = hooks, limits, gain
        self._optimise, self._budget = policy == "lmpc", UNLIMITED
        self.source: Source | None = None
        self.reset()

    def reset(self) -> None:
        self._target = np.zeros_like(self._target_origin)
        self._forget_plans()
        self._started = False

    def set_target(self, r: Array) -> int:
        if np.size(r) != len(self._target):
            raise InputError(f"r: got {np.size(r)} numbers for {len(self._target)} set-points.")
        if not np.isfinite(r).all():
            return 1
        self._target = np.clip(np.ravel(r) - self._target_origin, -_FARTHEST, _FARTHEST)
        self.hooks.aim_at(self._target)
        return 0

    def set_budget(self, budget: int) -> None:
        self._budget = budget

    def start(self, x: Array, u: Array | None = None) -> Status:
        self._forget_plans()
        self._started = True
        if not np.isfinite(x).all():
            return Status.BAD_STATE
        served = self._is_near(x) and self.hooks.find_first_plan(self.scaled(x))
        return Status.OK if served else Status.OUTSIDE

    def step(self, x: Array) -> tuple[Array, Status]:
        return self._supervise(x, self._optimise)

    def safe_policy(self, x: Array) -> tuple[Array, Status]:
        return self._supervise(x, False)

    def filter(self, x: Array, wanted: Array) -> tuple[Array, Status]:
        frame, wanted = self.hooks.frame, np.ravel(wanted).astype(float)
        if np.isfinite(np.r_[x, wanted]).all() and self._is_near(x):
            y, inside = self.scaled(x), self._limits.applied(wanted)
            self._see_to_first_plan(y)
            if answer := self.hooks.filtered_input(y, self._budget, frame.scaled_input(inside)):
                self.source = "filter"
                if answer[1] == Status.OK and np.array_equal(inside, wanted):
                    return wanted, Status.OK
                return self._limits.applied(frame.user_input(answer[0])), Status.FALLBACK
        u, status = self.safe_policy(x)
        return u, status or Status.FALLBACK

    def scaled(self, x: Array) -> Array:
        return self.hooks.frame.scaled_state(np.clip(x, -_FARTHEST, _FARTHEST))

    def _forget_plans(self) -> None:
        self.hooks.forget()
        if len(self._target):
            self.hooks.aim_at(self._target)

    def _see_to_first_plan(self, y: Array) -> None:
        if self.hooks.needs_plan and not self._started:
            self.hooks.find_first_plan(y)
        self._started = True

    def _is_near(self, x: Array) -> bool:
        room = FAR_OUTSIDE * self._limits.frame.state / self.hooks.frame.state
        return bool((np.abs(self.scaled(x)) <= room).all())

    def _supervise(self, x: Array, optimise: bool) -> tuple[Array, Status]:
        frame = self.hooks.frame
        if not np.isfinite(x).all():
            self.source, v, status = "bad state", np.zeros_like(frame.u_op), Status.BAD_STATE
        elif self._is_near(x) and (chosen := self._choose(self.scaled(x), optimise)):
            self.source, v, status = chosen
        else:
            v = frame.scaled_gain(self._gain) @ self.scaled(x)
            self.source, status = "best effort", Status.OUTSIDE
        return self._limits.applied(frame.user_input(v)), status

    def _choose(self, y: Array, optimise: bool) -> tuple[Source, Array, Status] | None:
        hooks = self.hooks
        self._see_to_first_plan(y)
        if optimise:
            if (v := hooks.goal_input(y)) is not None:
                return "goal set", v, Status.OK
            if answer := hooks.planned_input(y, self._budget):
                return "plan", *answer
        if answer := hooks.safe_input(y):
            return "safe policy", answer[0], Status.FALLBACK if optimise else answer[1]
        if (v := hooks.resumed_input(y)) is not None:
            return "resumed plan", v, Status.FALLBACK
        if hooks.needs_plan and not optimise and (answer := hooks.planned_input(y, self._budget)):
            return "plan", *answer
        return None
