"""The fast engine: DAQP on the condensed FTOCP, given only the constraints that turn out to bind.

The unknowns are the inputs, the gains, the nearest points of O and K O, and an upper bound on Q.
A small proximal term makes the Hessian definite. It also settles ties: gains that no constraint
fixes are those of u = K x.
"""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np
from scipy.linalg import block_diag

from lmpcgen.control.columns import Columns
from lmpcgen.control.plan import Plan
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.learning.vertex.condensed import Prediction, RobustRows
from lmpcgen.support.arrays import Array

PROXIMAL = 1e-7
FEASIBLE = 1e-9  # excess at which a constraint is added
TIE = 1e-6  # relative difference below which two variants cost the same
PASSES = 200
BATCH = 48  # constraints of each kind that one pass may add


@dataclass(frozen=True, eq=False)
class _Solution:
    plan: Plan
    unrivalled: bool  # no constraint binds that another variant is free of


class FastPlanner:
    """For the squared cost. `horizon` overrides the plant's."""

    def __init__(self, columns: Columns, horizon: int | None = None) -> None:
        self._columns, self._plant = columns, columns.plant
        self._N = horizon or columns.plant.horizon
        self._prediction = Prediction.of(self._plant, columns.goal.K, self._N)
        self._variants: dict[int, RobustRows] = {}
        self._templates: dict[int, tuple[Array, Array, Array, Array]] = {}
        self._pairs = np.hstack([columns.x, columns.u])
        self._input_bounds = self._plant.U.bounds()

    def best(self, x: Array) -> Plan | None:
        # N_t = 0 is left out: each of its plans is also one of N_t = 1.
        best, guess = None, self._rollout(x)
        for steps in range(self._N, 0, -1):
            bound = np.inf if best is None else best.cost * (1 - TIE) - 1e-12
            found = self._solve(x, steps, guess, bound)
            if found is not None:
                best, guess = found.plan, found.plan.inputs.ravel()
                if found.unrivalled and steps == self._N:
                    break
        return best

    def variant(self, x: Array, feedback_steps: int) -> Plan | None:
        found = self._solve(x, feedback_steps, self._rollout(x), np.inf)
        return None if found is None else found.plan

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
            if cuts is None and moved < 1e-10:
                return float(y[-1]) / length
            if cuts is not None:
                G.append(np.c_[cuts[1], cuts[0] @ direction])
                g.append(cuts[2])
            found = _quadratic_program(hessian, linear - hessian @ y, G, g)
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

    @cached_property
    def _stages(self) -> tuple[Array, Array, Array, Array, Array]:
        """The stage costs as |by_state x_0 + by_unknown (u, z, v)|^2 in a weight; O's and KO's rows."""
        plant, goal, N, prediction = self._plant, self._columns.goal, self._N, self._prediction
        by_state = np.vstack([*prediction.by_state[:N], np.zeros((N * plant.d, plant.n))])
        by_input = np.vstack([*prediction.by_input[:N], *prediction.pick])
        weight = block_diag(*[plant.Q] * N, *[plant.R] * N)
        regions = [goal.states.facets] * N + [goal.inputs.facets] * N
        H = block_diag(*(region.H for region in regions))
        return by_state, by_input, weight, H, np.concatenate([region.h for region in regions])

    def _template(self, gains: int) -> tuple[Array, Array, Array, Array]:
        """For that many gains: the stage residuals' map, the Hessian, its proximal part, O's rows."""
        if gains not in self._templates:
            _, by_input, weight, H, _ = self._stages
            size = len(weight)
            residual = np.hstack([by_input, np.zeros((size, gains)), -np.eye(size, size + 1)])
            proximal = np.full(residual.shape[1], PROXIMAL)
            proximal[-1] = 1e-4 / max(float(self._columns.J.max()), 1e-2)
            hessian = 2 * residual.T @ weight @ residual + np.diag(proximal)
            rows = np.pad(H, ((0, 0), (by_input.shape[1] + gains, 1)))
            self._templates[gains] = residual, hessian, proximal, rows
        return self._templates[gains]

    def _solve(self, x: Array, steps: int, guess: Array, bound: float) -> _Solution | None:
        """The variant's optimum, or None if it is infeasible or no cheaper than `bound`."""
        rows, planes = self._rows(steps), self._columns.Q.planes
        inputs, decided = len(guess), len(guess) + len(rows.centre)
        by_state, _, weight, _, goal_limits = self._stages
        residual, hessian, proximal, goal_rows = self._template(len(rows.centre))
        offset = by_state @ x
        linear = 2 * (weight @ offset) @ residual
        linear[-1] = 1.0
        free_end, end_by_input = self._prediction.by_state[-1] @ x, self._prediction.by_input[-1]
        y = np.concatenate([guess, rows.centre, np.zeros(len(weight) + 1)])
        G, g, rival = [goal_rows], [goal_limits], [np.zeros(len(goal_limits), dtype=bool)]
        multipliers, cost, settled = np.zeros(0), 0.0, False
        for done in range(PASSES):
            cuts = self._cuts(rows, steps, x, y[:decided], FEASIBLE if done else -np.inf)
            heights = planes[:, :-1] @ (free_end + end_by_input @ y[:inputs]) + planes[:, -1]
            short = not done or heights.max() > y[-1] + 1e-8 * cost + 1e-11
            if cuts is None and not short and settled:
                gains = np.zeros_like(self._prediction.lqr_gains)
                gains[rows.entries] = y[inputs:decided] / (rows.unit or 1.0)
                plan = Plan(x, steps, y[:inputs].reshape(self._N, -1), gains, cost)
                binding = np.abs(multipliers[np.concatenate(rival)]).sum()
                return _Solution(plan, bool(binding <= 1e-9))
            if cuts is not None:
                block = np.zeros((len(cuts[1]), len(y)))
                block[:, :decided] = cuts[1]
                G.append(block)
                g.append(cuts[2] - cuts[0] @ x)
                rival.append(cuts[3])
            if short:
                top = planes[_largest(heights, BATCH)]
                block = np.zeros((len(top), len(y)))
                block[:, :inputs], block[:, -1] = top[:, :-1] @ end_by_input, -1.0
                G.append(block)
                g.append(-top[:, -1] - top[:, :-1] @ free_end)
                rival.append(np.zeros(len(top), dtype=bool))
            centre = y.copy()
            centre[inputs:decided] = rows.centre
            centre[-1] = y[-1] if done else 0.0
            found = _quadratic_program(hessian, linear - proximal * centre, G, g)
            if found is None:
                return None
            y, multipliers = found
            error = offset + residual @ y
            cost = float(error @ weight @ error + y[-1])
            pull = proximal * (y - centre) ** 2
            settled = done > 3 or pull.sum() - pull[inputs:decided].sum() <= 1e-7 * cost + 1e-14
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
        found = [self._pair_cut(k, x, y) for k in range(steps, self._N)]
        cuts = [cut for cut in found if cut is not None]
        if not cuts:
            return None
        by_state, unknowns, limit = (np.array(part) for part in zip(*cuts, strict=True))
        return by_state, unknowns, limit, np.ones(len(cuts), dtype=bool)

    def _pair_cut(self, k: int, x: Array, y: Array) -> tuple[Array, Array, float] | None:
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
        if normal @ pair <= limit + FEASIBLE:
            return None
        unknowns = np.zeros(len(y))
        unknowns[: by_input.shape[1]] = normal @ by_input
        return normal[:n] @ prediction.by_state[k], unknowns, limit


def _largest(values: Array, count: int) -> np.ndarray:
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])


def _quadratic_program(
    hessian: Array, linear: Array, G: list[Array], g: list[Array]
) -> tuple[Array, Array] | None:
    """The minimiser subject to the stacked G y <= g, with its multipliers."""
    rows, limits = np.vstack(G), np.concatenate(g)
    # A state on the very edge of the domain is feasible only to within rounding.
    for slack in (0.0, FEASIBLE / 2):
        y, _, status, info = daqp.solve(
            hessian, linear, rows, limits + slack, primal_tol=FEASIBLE / 10, eps_prox=0
        )
        if status > 0:
            return y, info["lam"]
    return None
