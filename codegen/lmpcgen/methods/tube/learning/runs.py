"""Nominal runs to the origin: planned in one piece, or driven by the LMPC."""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.methods.tube.cost import stage_costs
from lmpcgen.methods.tube.model import ACCURACY, Tube
from lmpcgen.methods.tube.programs import path_constraints, path_cost
from lmpcgen.methods.tube.reference import Plan, Planner
from lmpcgen.support.arrays import Array
from lmpcgen.support.convex import solve_model
from lmpcgen.support.grid import on_grid, snapped

MAX_STEPS = 8192
LOSS = 1e-3  # the share of its cost that a run may pay for being short
SPREADS = (0.0, 0.9, 0.999)
_MOST_SOLVES = 400
_ROOM = 2e-9  # plans keep this far inside the limits, for the solver's own error


@dataclass(frozen=True, eq=False)
class Path:
    """Nominal pairs, one per row. The last one leads to the table's column `end`."""

    states: Array
    inputs: Array
    end: int = 0

    def __len__(self) -> int:
        return len(self.states)

    def costs_to_go(self, tube: Tube) -> Array:
        stages = stage_costs(tube.plant, self.states, self.inputs)
        return np.asarray(np.cumsum(stages[::-1])[::-1] + tube.J[self.end])

    def cost(self, tube: Tube) -> float:
        return float(self.costs_to_go(tube)[0]) if len(self) else float(tube.J[self.end])


def extended(tube: Tube, path: Path) -> Tube:
    """The tube with a path's pairs as further columns."""
    return replace(
        tube,
        X=np.vstack([tube.X, on_grid(path.states)]),
        U=np.vstack([tube.U, on_grid(path.inputs)]),
        J=np.r_[tube.J, snapped(path.costs_to_go(tube))],
    )


class PathPlanner:
    """Optimal nominal paths of a given length. `judge` supplies the cost, by default the task's."""

    def __init__(self, tube: Tube, judge: Plant | None = None) -> None:
        self.tube = tube
        self.judge = judge or tube.plant

    def plan(self, start: Array, steps: int, *, spread: float = 0.0, end: int = 0) -> Path | None:
        """The best path to column `end`. Its first state may differ from `start` by spread * O."""
        states, inputs = self._variables(steps)
        constraints = self._constraints(states, inputs, end) + self._begin(states, start, spread)
        size = max(float(np.abs(start).max()), 1e-3) ** (2 if self.judge.squared else 1)
        if not _solved(path_cost(self.judge, states, inputs) / size, constraints):
            return None
        path = Path(np.array(states.value), np.array(inputs.value), end)
        return path if self.is_sound(path) else None

    def best(self, start: Array, *, least: int = 1, loss: float = LOSS) -> Path | None:
        """A short path that costs at most `loss` more than the best of any length.

        It begins at `start` if it can, and else at a nominal state whose tube holds `start`.
        """
        paths = (self._best(start, spread, least, loss) for spread in SPREADS)
        return next(filter(None, paths), None)

    def _best(self, start: Array, spread: float, least: int, loss: float) -> Path | None:
        judged = replace(self.tube, plant=self.judge)
        steps, path = max(self.settling_steps, least), None
        while steps <= MAX_STEPS:
            longer = self.plan(start, steps, spread=spread)
            if longer is None and (path or not self._can_survive(start, steps, spread)):
                break
            path = longer
            if path and (costs := path.costs_to_go(judged))[-1 - steps // 4] <= loss * costs[0]:
                break
            steps *= 2
        if path is None:
            return None
        costs = path.costs_to_go(judged)
        steps = max(int(np.sum(costs > loss * costs[0])), least)
        while steps < len(path):
            shorter = self.plan(start, steps, spread=spread)
            if shorter and shorter.cost(judged) <= (1 + loss) * costs[0]:
                return shorter
            steps += 1 + steps // 6
        return path

    def shortest(self, start: Array, most: int, spread: float) -> Path | None:
        """The path with the fewest steps, if at most `most` will do."""
        low, path = 0, self.plan(start, most, spread=spread)
        while path and low + 1 < len(path):
            steps = (low + len(path)) // 2
            shorter = self.plan(start, steps, spread=spread)
            low, path = (low, shorter) if shorter else (steps, path)
        return path

    def joined(self, path: Path, loss: float) -> Path:
        """A shorter path that merges into the stored runs, if one costs at most `loss` more."""
        steps, size = self.tube.plant.horizon, np.abs(path.states).max(axis=0) + ACCURACY
        while 2 * steps <= len(path):
            end = int(np.argmin(np.sum(((self.tube.X - path.states[steps]) / size) ** 2, axis=1)))
            merged = self.plan(path.states[0], steps, end=end)
            if merged and merged.cost(self.tube) <= (1 + loss) * path.cost(self.tube):
                return merged
            steps *= 2
        return path

    def farthest(self, direction: Array, steps: int, *, on_ray: bool) -> Array | None:
        """The start farthest along a direction that reaches the origin in `steps`."""
        states, inputs = self._variables(steps)
        X = self.tube.nominal_states
        constraints = [*self._constraints(states, inputs, 0), X.H @ states[0] <= X.h]
        if on_ray:
            constraints.append(states[0] == cp.Variable() * direction)
        return np.array(states.value[0]) if _solved(-direction @ states[0], constraints) else None

    def is_sound(self, path: Path) -> bool:
        """Whether a path obeys the dynamics and the limits, whatever its solver said."""
        tube = self.tube
        arrivals = np.vstack([path.states[1:], tube.X[path.end]])
        jumps = np.abs(arrivals - tube.plant.successor(path.states, path.inputs))
        excess = np.r_[
            tube.nominal_states.excess(path.states), tube.nominal_inputs.excess(path.inputs)
        ]
        noise = np.maximum(tube.plant.margin / 64, ACCURACY / 8)
        return bool((jumps <= noise + self._landing).all() and excess.max() <= noise.min())

    @cached_property
    def settling_steps(self) -> int:
        """About how long the gain takes to shrink a state a hundredfold."""
        rate = np.abs(np.linalg.eigvals(self.tube.closed_loop)).max()
        steps = np.log(0.01) / np.log(np.clip(rate, 1e-3, 1 - 1e-9))
        return int(np.clip(steps, 2 * self.tube.plant.n + 8, MAX_STEPS // 4))

    @cached_property
    def _landing(self) -> Array:
        """How far a path may end from its column: 0, unless some mode can only decay."""
        plant = self.tube.plant
        size = np.linalg.norm(np.hstack([plant.A, plant.B]))
        for pole in np.linalg.eigvals(plant.A):
            pencil = np.hstack([plant.A - pole * np.eye(plant.n), plant.B])
            if np.linalg.svd(pencil, compute_uv=False)[-1] < 1e-7 * size:
                return np.maximum(plant.margin, ACCURACY) / 16
        return np.zeros(plant.n)

    def _variables(self, steps: int) -> tuple[cp.Variable, cp.Variable]:
        return cp.Variable((steps, self.tube.plant.n)), cp.Variable((steps, self.tube.plant.d))

    def _constraints(
        self, states: cp.Variable, inputs: cp.Variable, end: int | None
    ) -> list[cp.Constraint]:
        tube, plant = self.tube, self.tube.plant
        X, U = (
            limits.tightened(np.clip(limits.h, -np.inf, _ROOM))
            for limits in (tube.nominal_states, tube.nominal_inputs)
        )
        constraints = path_constraints(plant, states, inputs, X, U)
        if end is None:
            return constraints
        miss = plant.A @ states[-1] + plant.B @ inputs[-1] - tube.X[end]
        if self._landing.any():
            return [*constraints, miss <= self._landing, miss >= -self._landing]
        return [*constraints, miss == 0]

    def _begin(self, states: cp.Variable, start: Array, spread: float) -> list[cp.Constraint]:
        if not spread:
            return [states[0] == start]
        xi, X = cp.Variable(self.tube.G.shape[1]), self.tube.nominal_states
        inside = X.H @ states[0] <= X.h
        return [states[0] + self.tube.G @ xi == start, xi <= spread, xi >= -spread, inside]

    def _can_survive(self, start: Array, steps: int, spread: float) -> bool:
        """Whether the limits can be kept for this long at all: if not, no longer path helps."""
        if not spread and self.tube.nominal_states.excess(start) > ACCURACY / 8:
            return False
        states, inputs = self._variables(steps)
        constraints = self._constraints(states, inputs, None) + self._begin(states, start, spread)
        return _solved(cp.Constant(0.0), constraints)


def lmpc_path(planner: Planner, plan: Plan) -> Path:
    """The undisturbed LMPC run that improves on `plan`.

    Once little of the cost is left, it follows its last plan home.
    """
    tube, first_cost = planner.tube, plan.cost
    pairs: list[tuple[Array, Array]] = []
    while not plan.at_rest and len(pairs) < 2 * MAX_STEPS:
        if len(pairs) < _MOST_SOLVES and plan.cost > LOSS * first_cost:
            better = planner.optimise(plan.head[0])
            plan = better if better and better.cost <= plan.cost else plan
        pairs.append(plan.head)
        plan = plan.shifted()
        if np.abs(plan.head[0]).max() <= ACCURACY / 100:
            break
    plant = tube.plant
    states = np.array([z for z, _ in pairs]).reshape(-1, plant.n)
    return Path(states, np.array([v for _, v in pairs]).reshape(-1, plant.d))


def _solved(cost: cp.Expression, constraints: list[cp.Constraint]) -> bool:
    """Whether the solver returned a point. Callers judge the point for themselves."""
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return solve_model(problem, 1e-11, gap=1e-9) in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
