"""The fast engine: the condensed FTOCP, given only the constraints that turn out to bind."""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.condensed import Prediction, RobustRows
from lmpcgen.methods.vertex.learning.objective import Objective
from lmpcgen.methods.vertex.plan import TIE, Plan
from lmpcgen.support.arrays import Array
from lmpcgen.support.convex import FEASIBLE, quadratic_program

PASSES = 100
BATCH = 48  # constraints of each kind that one pass may add
_NO_COST = 1e-13  # the rounding of a cost of 0
_COST_ACCURACY = 1e-8  # relative: well within a TIE
_AT_REST = 1e-10  # a reach that moves by less has converged
_IDLE, _CONIC_IDLE = 1e-9, 1e-6  # a multiplier of 0, from DAQP and from Clarabel


@dataclass(frozen=True, eq=False)
class _Solution:
    plan: Plan
    unrivalled: bool  # no constraint binds that another variant is free of


class _Rows:
    """rows y <= limits so far. `rival` marks those that another variant is free of."""

    def __init__(self, rows: Array, limits: Array) -> None:
        self.rows, self.limits, self.rival = rows, limits, np.zeros(len(limits), dtype=bool)

    def add(self, head: Array, last: float, limits: Array, rival: np.ndarray | bool) -> None:
        """More rows, given by their first coefficients and that of the bound on Q."""
        block = np.zeros((len(head), self.rows.shape[1]))
        block[:, : head.shape[1]], block[:, -1] = head, last
        self.rows = np.concatenate([self.rows, block])
        self.limits = np.concatenate([self.limits, limits])
        self.rival = np.concatenate([self.rival, np.full(len(head), rival)])


class FastPlanner:
    """`horizon` overrides the plant's."""

    def __init__(self, columns: Columns, horizon: int | None = None) -> None:
        self._columns, self._plant = columns, columns.plant
        self._N = horizon or columns.plant.horizon
        self._prediction = Prediction.of(self._plant, columns.goal.K, self._N)
        self._variants: dict[int, RobustRows] = {}
        self._objectives: dict[int, Objective] = {}
        self._pairs = np.hstack([columns.x, columns.u])
        self._input_bounds = self._plant.U.bounds()

    def best(self, x: Array) -> Plan | None:
        # N_t = 0 is left out: each of its plans is also one of N_t = 1.
        best, guess = None, self._rollout(x)
        for steps in range(self._N, 0, -1):
            bound = np.inf if best is None else best.cost * (1 - TIE) - 10 * _NO_COST
            found = self._solve(x, steps, guess, bound)
            if found is not None:
                best, guess = found.plan, found.plan.inputs.ravel()
                if found.unrivalled and steps == self._N:
                    break
        return self._with_first_cost(best)

    def variant(self, x: Array, feedback_steps: int) -> Plan | None:
        found = self._solve(x, feedback_steps, self._rollout(x), np.inf)
        return self._with_first_cost(None if found is None else found.plan)

    def _with_first_cost(self, plan: Plan | None) -> Plan | None:
        if plan is None:
            return None
        first = self._columns.goal.distance_cost(0, plan.start[None])
        return replace(plan, cost=plan.cost + float(first[0]))

    def reach(self, direction: Array, feedback_steps: int) -> float | None:
        rows, X = self._rows(feedback_steps), self._plant.guarded.X
        inputs, length = self._N * self._plant.d, float(np.abs(direction).max())
        direction = direction / length
        y = np.r_[np.zeros(inputs), rows.centre, 0.0]
        G, g = [np.c_[np.zeros((len(X), len(y) - 1)), X.H @ direction]], [X.h]
        hessian, linear, moved = 1e-3 * np.eye(len(y)), -np.eye(len(y))[-1], np.inf
        for done in range(PASSES):
            above = FEASIBLE if done else -np.inf
            cuts = self._cuts(rows, feedback_steps, y[-1] * direction, y[:-1], above)
            if cuts is None and moved < _AT_REST:
                return float(y[-1]) / length
            if cuts is not None:
                G.append(np.c_[cuts[1], cuts[0] @ direction])
                g.append(cuts[2])
            found = quadratic_program(hessian, linear - hessian @ y, np.vstack(G), np.hstack(g))
            if found is None:
                break
            moved, y = abs(found[0][-1] - y[-1]), found[0]
        return None

    def _rows(self, feedback_steps: int) -> RobustRows:
        if feedback_steps not in self._variants:
            rows = RobustRows(self._columns, self._prediction, feedback_steps)
            self._variants[feedback_steps] = rows
        return self._variants[feedback_steps]

    def _rollout(self, x: Array) -> Array:
        inputs = []
        for _ in range(self._N):
            u = self._columns.goal.K @ x
            inputs.append(np.minimum(np.maximum(u, self._input_bounds[0]), self._input_bounds[1]))
            x = self._plant.successor(x, inputs[-1])
        return np.concatenate(inputs)

    def _objective(self, gains: int) -> Objective:
        if gains not in self._objectives:
            self._objectives[gains] = Objective(self._columns, self._prediction, gains)
        return self._objectives[gains]

    def _solve(self, x: Array, steps: int, guess: Array, bound: float) -> _Solution | None:
        """The variant's optimum, or None if it is infeasible or no cheaper than `bound`."""
        rows, planes = self._rows(steps), self._columns.Q.planes
        objective = self._objective(len(rows.centre))
        inputs, decided = len(guess), len(guess) + len(rows.centre)
        slopes = planes[:, :-1] @ self._prediction.by_input[-1]
        levels = planes[:, :-1] @ (self._prediction.by_state[-1] @ x) + planes[:, -1]
        y = np.concatenate([guess, rows.centre, np.zeros(objective.unknowns - decided)])
        known = _Rows(objective.rows, objective.limits)
        unused = np.ones(len(planes), dtype=bool)
        multipliers, cost, settled, solved = np.zeros(0), 0.0, False, FEASIBLE
        for done in range(PASSES):
            cuts = self._cuts(rows, steps, x, y[:decided], solved if done else -np.inf)
            heights = np.where(unused, levels + slopes @ y[:inputs], -np.inf)
            short = not done or heights.max() > y[-1] + _COST_ACCURACY * cost + _NO_COST
            if cuts is None and not short and settled:
                gains = np.zeros_like(self._prediction.lqr_gains)
                gains[rows.entries] = y[inputs:decided] / (rows.unit or 1.0)
                plan = Plan(x, steps, y[:inputs].reshape(self._N, -1), gains, max(cost, 0.0))
                binding = np.abs(multipliers[known.rival]).sum()
                return _Solution(
                    plan, bool(binding <= (_IDLE if self._plant.squared else _CONIC_IDLE))
                )
            if cuts is not None:
                known.add(cuts[1], 0.0, cuts[2] - cuts[0] @ x, cuts[3])
            if short:
                top = _largest(heights, BATCH)
                top = top[unused[top]]
                unused[top] = False
                known.add(slopes[top], -1.0, -levels[top], False)
            centre = y.copy()
            centre[inputs:decided] = rows.centre
            found = objective.minimise(x, centre, known.rows, known.limits, multipliers)
            if found is None:
                return None
            y, multipliers = found
            # Rows that the solver has, but meets less exactly, must not be added for ever.
            solved = max(FEASIBLE, 2 * float((known.rows @ y - known.limits).max()))
            cost, pull = objective.cost(x, y), objective.proximal * (y - centre) ** 2
            settled = (
                done > 3
                or pull.sum() - pull[inputs:decided].sum()
                <= 10 * _COST_ACCURACY * cost + _NO_COST / 10
            )
            if cost - pull.sum() >= bound or (settled and cost >= bound):
                return None
        return None

    def _cuts(
        self, rows: RobustRows, steps: int, x: Array, y: Array, above: float
    ) -> tuple[Array, Array, Array, np.ndarray] | None:
        """Constraints that the plan y exceeds by more than `above`, as in `RobustRows.cuts`, and
        whether other variants are free of each.
        """
        inputs = self._N * self._plant.d
        excess, w = rows.worst(x, y[:inputs], y[inputs:])
        chosen = _largest(excess, BATCH)
        chosen = chosen[excess[chosen] > above]
        if len(chosen):
            return *rows.cuts(chosen, w), ~rows.shared[chosen]
        found = [self._pair_cut(k, x, y, max(above, FEASIBLE)) for k in range(steps, self._N)]
        cuts = [cut for cut in found if cut is not None]
        if not cuts:
            return None
        by_state, unknowns, limit = (np.array(part) for part in zip(*cuts, strict=True))
        return by_state, unknowns, limit, np.ones(len(cuts), dtype=bool)

    def _pair_cut(
        self, k: int, x: Array, y: Array, above: float
    ) -> tuple[Array, Array, float] | None:
        """A plane between the nominal (x_k, u_k) and the hull of the stored pairs, if one fits."""
        prediction, n = self._prediction, self._plant.n
        by_input = np.vstack([prediction.by_input[k], prediction.pick[k]])
        pair = by_input @ y[: by_input.shape[1]]
        pair[:n] += prediction.by_state[k] @ x
        normal = pair - nearest_weights(self._pairs, pair) @ self._pairs
        distance = float(np.linalg.norm(normal))
        if distance <= 10 * FEASIBLE:
            return None
        normal /= distance
        limit = float((self._pairs @ normal).max()) + FEASIBLE
        if normal @ pair <= limit + above:
            return None
        unknowns = np.zeros(len(y))
        unknowns[: by_input.shape[1]] = normal @ by_input
        return normal[:n] @ prediction.by_state[k], unknowns, limit


def _largest(values: Array, count: int) -> np.ndarray:
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])
