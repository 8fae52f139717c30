"""A robust plan, and the interface of the engines that find one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.support.arrays import Array, Indices

if TYPE_CHECKING:
    from lmpcgen.control.program import Program  # cvxpy is slow to import

TIE, _COST_NOISE = 1e-6, 1e-10  # variants this close cost the same: relative, absolute


@dataclass(frozen=True, eq=False)
class Plan:
    """u = inputs + gains @ w for the first `feedback_steps` steps; then the safe set takes over."""

    start: Array
    feedback_steps: int  # the paper's N_t
    inputs: Array  # N x d, nominal
    gains: Array  # N d x N n, strictly lower block triangular
    cost: float

    @staticmethod
    def of(plant: Plant, start: Array, feedback_steps: int, answer: Array, cost: float) -> "Plan":
        """From the answer of a `control.ftocp` program."""
        N, n, d = plant.horizon, plant.n, plant.d
        gains = np.zeros((N * d, N * n))
        gains[gain_entries(plant, feedback_steps)] = answer[N * d :]
        return Plan(start, feedback_steps, answer[: N * d].reshape(N, d), gains, cost)

    def after(self, x: Array, w: Array) -> "Plan":
        """The rest of the plan, from the state x to which its first input and w have led."""
        n, d = len(x), self.inputs.shape[1]
        inputs = self.inputs[1:] + (self.gains[d:, :n] @ w).reshape(-1, d)
        gains = np.pad(self.gains[d:, n:], ((0, d), (0, n)))
        return Plan(x, self.feedback_steps - 1, np.pad(inputs, ((0, 1), (0, 0))), gains, np.nan)


def cheapest_plan(plant: Plant, variants: "list[Program]", x: Array) -> Plan | None:
    """Algorithm 1, given the FTOCP for each N_t."""
    best = None
    # On a tie the most feedback steps win, since they add the most to the safe set.
    for steps, program in reversed(list(enumerate(variants))):
        found = program.solve(x)
        if found is not None and (best is None or found[1] < best.cost * (1 - TIE) - _COST_NOISE):
            best = Plan.of(plant, x, steps, *found)
    return best


def gain_entries(plant: Plant, feedback_steps: int) -> tuple[Indices, Indices]:
    """Where each gain of an answer goes in `Plan.gains`."""
    n, d = plant.n, plant.d
    k, j = np.tril_indices(feedback_steps, -1)
    row, column = np.divmod(np.arange(d * n), n)
    return (k[:, None] * d + row).ravel(), (j[:, None] * n + column).ravel()


class Planner(Protocol):
    """The FTOCP for one fixed table. Its answers are not trusted: `tree.expand` verifies them."""

    def best(self, x: Array) -> Plan | None:
        """Algorithm 1: the cheapest plan over N_t."""

    def reach(self, direction: Array, feedback_steps: int) -> float | None:
        """Problem P: the largest multiple of `direction` from which that variant is feasible."""
