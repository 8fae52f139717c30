"""Plans with dynamics of their own, c_k = C M^k theta, and the rows that keep them safe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.rounding import AIM, SPARE
from lmpcgen.methods.tube.timeline import (
    Powers,
    gramian_factor,
    interpolated,
    running_sum,
    triangular,
)
from lmpcgen.support.arrays import Array, Indices

SLACK = 0.06  # of a constraint's room, that later rows keep so that few of them imply the rest
BEND = 0.1  # of that slack, by which a row may bulge between two of the times that are looked at
_ON_EDGE = 1e-9  # of the working box
_UNSEEN = 1e-6  # a direction of theta that makes corrections this much smaller than others


@dataclass(frozen=True, eq=False)
class Plans:
    """A plan is a vector theta, and goes on as M theta. From x it costs |theta - S x|^2 more than
    the best plan that ignores the constraints.

    `chosen` lists the rows (time, constraint) that a library holds. Without it, all rows count.
    With `held` (d x nr), the vector goes on with set-points s, which add `held` s to c for ever.
    """

    loop: Loop
    C: Array
    M: Array
    slack: float = SLACK
    chosen: Indices | None = None
    held: Array | None = None

    @staticmethod
    def of(loop: Loop, C: Array, M: Array, slack: float = SLACK) -> "Plans":
        """The same corrections, in coordinates where cost is length."""
        plans = Plans(loop, C, M)
        root = plans._cost_root[:, loop.plant.n :] if loop.has_centre else plans._effort_root
        _, sizes, axes = np.linalg.svd(root)
        kept = sizes > _UNSEEN * sizes[0]
        into, back = sizes[kept, None] * axes[kept], axes[kept].T / sizes[kept]
        return Plans(loop, C @ back, into @ M @ back, slack)

    @staticmethod
    def one_move(loop: Loop) -> "Plans":
        d = loop.plant.d
        return Plans.of(loop, np.eye(d), np.zeros((d, d)))

    def __len__(self) -> int:
        return len(self.M)

    # Dynamics and cost, over z = (x, theta), with x measured from the equilibrium aimed at

    @cached_property
    def powers(self) -> Powers:
        plant = self.loop.plant
        lower = np.c_[np.zeros((len(self), plant.n)), self.M]
        return Powers(np.vstack([np.c_[self.loop.closed, plant.B @ self.C], lower]))

    @cached_property
    def pair(self) -> Array:
        """(x, c) = pair z."""
        return np.asarray(block_diag(np.eye(self.loop.plant.n), self.C))

    @cached_property
    def _cost_root(self) -> Array:
        stage = self.loop.stage_root(self.loop.plant.Q, self.loop.plant.R)
        return gramian_factor(self.powers.matrix, stage @ self.pair)

    @cached_property
    def _effort_root(self) -> Array:
        """Of the corrections' own cost, which is the plan's under the LQR gain."""
        return gramian_factor(self.M, np.linalg.cholesky(self.loop.curvature).T @ self.C)

    @cached_property
    def cost_matrix(self) -> Array:
        """The plan's run costs z' cost_matrix z, in squared distances."""
        return self._cost_root.T @ self._cost_root

    @cached_property
    def excess_root(self) -> Array:
        """|excess_root z|^2 is what a plan costs more than the best one that ignores the rows."""
        n, p = self.loop.plant.n, len(self)
        if self.loop.plant.problem.target:  # the corrections' own cost is what counts then
            return np.asarray(np.c_[np.zeros((p, n)), self._effort_root])
        return np.roll(triangular(np.roll(self._cost_root, p, axis=1))[:p], n, axis=1)

    @cached_property
    def S(self) -> Array:
        n = self.loop.plant.n
        return -self.cost_matrix[n:, :n] if self.loop.has_centre else np.zeros((len(self), n))

    def inputs(self, z: Array) -> Array:
        return np.asarray(z @ np.c_[self.loop.K, self.whole_C].T)

    def advanced(self, z: Array) -> Array:
        """A step on, without a disturbance. z holds the set-points too."""
        x, theta, s = np.split(z, np.cumsum([self.loop.plant.n, len(self)]))
        return np.asarray(np.r_[self.loop.plant.successor(x, self.inputs(z)), self.M @ theta, s])

    @property
    def whole_C(self) -> Array:
        return self.C if self.held is None else np.hstack([self.C, self.held])

    @cached_property
    def _fading(self) -> Array:
        """Takes (x, theta, s) to z, which fades."""
        span, resting = len(self.powers.matrix), self.loop.resting(self.whole_C[:, len(self) :])
        return np.asarray(np.c_[np.eye(span), np.pad(-resting, ((0, len(self)), (0, 0)))])

    def _lifted(self, rows: Array) -> Array:
        """[time, constraint, entry]: rows over z, as rows over (x, theta, s)."""
        now = self.loop.constraints.rows @ block_diag(np.eye(self.loop.plant.n), self.whole_C)
        lasting = now - self.outputs @ self._fading
        return np.asarray(rows @ self._fading + lasting)

    def runs(self, z: Array) -> Array:
        """[time, run, entry]: where rows of z are at `times`."""
        return Powers(self.powers.matrix.T).follow(z, self.times)

    # The domain

    def plan(self, x: Array, aim: Array | None = None) -> Array | None:
        """The cheapest theta that keeps the rows from x. None outside the domain.

        With set-points, it has an s that costs its squared distance from `aim`, or from 0.
        """
        aim = np.zeros(self.whole_C.shape[1] - len(self)) if aim is None else aim
        return self.nearest(x, np.r_[self.S @ x, aim])

    def nearest(self, x: Array, centre: Array) -> Array | None:
        inside = (np.abs(x) <= 1 + _ON_EDGE).all()
        return self.region.section(x).nearest(centre) if inside else None

    def cost(self, x: Array) -> float:
        """Of that plan, in squared distances. Infinite outside the domain."""
        if (theta := self.plan(x)) is None:
            return np.inf
        run = self._cost_root @ self._fading @ np.r_[x, theta]
        return float(run @ run + np.sum(theta[len(self) :] ** 2))

    def reach(self, ray: Array) -> float:
        """The largest multiple of a ray that lies in the domain."""
        return self.loop.edge(self.region, ray)[0]

    def farthest(self, direction: Array) -> Array:
        """A state of the domain that maximises a direction."""
        return self.spread @ self._round.farthest(direction @ self.spread)[0]

    @property
    def spread(self) -> Array:
        """The rows of `shape` that make the state."""
        return self.shape[: self.loop.plant.n]

    @cached_property
    def region(self) -> Slabs:
        """The rows in force."""
        return self.all_rows if self.chosen is None else self.rows_at(self.chosen)

    @cached_property
    def _round(self) -> Slabs:
        return self.region.mapped(self.shape)

    @cached_property
    def outputs(self) -> Array:
        """The constraints' rows over z."""
        return self.loop.constraints.rows @ self.pair

    @cached_property
    def times(self) -> Indices:
        """At which the rows are looked at. Those between follow, given the slack."""
        below, above = self.loop.room
        narrow = np.maximum(np.minimum(below, above), 0.02 * (below + above))
        allowed = BEND * self.slack
        return self.powers.smooth_times(
            self.outputs / narrow[:, None],
            self._fading @ self.shape,
            lambda k: allowed * float(self.loop.ramp(k)),
        )

    @cached_property
    def labels(self) -> Indices:
        """(time, constraint) for each of `all_rows`."""
        count = len(self.outputs)
        return np.column_stack(
            [np.repeat(self.times, count), np.tile(np.arange(count), len(self.times))]
        )

    @cached_property
    def all_rows(self) -> Slabs:
        return self.rows_at(self.labels)

    def rows_at(self, labels: Indices) -> Slabs:
        """The rows with these (time, constraint), less what disturbance and rounding can take."""
        times, at = np.unique(labels[:, 0], return_inverse=True)
        same = np.array_equal(times, self.times)
        rows = self._responses if same else self._lifted(self.powers.follow(self.outputs, times))
        lower, upper = self.loop.limits(times, self.slack)
        room = interpolated(times, self.times, self._rounding_room)
        room[np.ix_(times == 0, ~self.loop.on_input)] = 0  # the measured state is where it is
        cells = at, labels[:, 1]
        return Slabs(rows[cells], (lower + room)[cells], (upper - room)[cells])

    @cached_property
    def _responses(self) -> Array:
        return self._lifted(self.powers.follow(self.outputs, self.times))

    @cached_property
    def shape(self) -> Array:
        """The region lies within the ellipsoid {shape y : |y| <= 1}, and has about its shape."""
        limits, span = self.loop.constraints, self._fading.shape[1]
        strides = [2**level for level in self.powers.levels() for _ in range(6)]
        times = np.cumsum([0] + [1] * span + strides)
        rows = self._lifted(self.powers.follow(self.outputs, times))
        rows = (rows / np.maximum(-limits.lower, limits.upper)[:, None]).reshape(-1, span)
        weights = np.full(len(rows), 1 / len(rows))
        for _ in range(6):  # any weights that sum to 1 give such an ellipsoid; these shrink it
            shape = np.linalg.inv(triangular(rows * np.sqrt(weights)[:, None]))
            weights *= np.square(rows @ shape).sum(axis=1) / span
        return np.asarray(shape)

    # Rounding

    @cached_property
    def size(self) -> float:
        """The longest plan that the C accepts, since its errors grow with that length.

        It is a little more than the longest that a search of the region finds.
        """
        on_plan = self.shape[self.loop.plant.n :]
        rows = self._responses.reshape(-1, len(self.shape)) @ self.shape
        region = Slabs(rows, *map(np.ravel, self.loop.limits(self.times)))

        def lengthened(theta: Array) -> Array:
            for _ in range(3):
                theta = on_plan @ region.farthest(theta @ on_plan)[0]
            return theta

        # Where a plant has independent parts, a search stays within those that it begins in. A sum
        # of plans from both sides then picks the longer side of each.
        axes, lengths, _ = np.linalg.svd(on_plan, full_matrices=False)
        starts = [*axes.T[:2], axes @ (lengths * np.cos(np.arange(len(lengths))))]
        found = [lengthened(sign * start) for start in starts for sign in (1, -1)]
        found.append(lengthened(np.sum(found, axis=0) + 0.01 * found[-1]))
        return 1.2 * float(np.linalg.norm(found, axis=1).max()) or 1.0

    @cached_property
    def step_error(self) -> float:
        """Of M theta, in roundoffs of the length of theta. The C compensates its sum."""
        D = self.M - np.eye(len(self))
        change = np.sqrt(np.linalg.norm(D, 1) * np.linalg.norm(D, np.inf))
        return float(SPARE * (len(self) + 6) * (change + 4 * self.loop.accuracy))

    @cached_property
    def fading_metric(self) -> Array:
        """A matrix of at least I, in whose norm a plan shrinks by more than it is rounded."""
        effort = self._effort_root / np.linalg.svd(self._effort_root, compute_uv=False)[-1]
        length = gramian_factor(self.M, np.eye(len(self)))
        share = 4 * self.loop.accuracy * self.step_error * np.linalg.norm(effort, 2) ** 3
        return np.asarray(1.001 * effort.T @ effort + (share + 1e-12) * length.T @ length)

    @cached_property
    def test_errors(self) -> Array:
        """Per constraint, in roundoffs: of storing any of its rows, and of testing it in the C."""
        n, rows, limits = self.loop.plant.n, self._responses, self.loop.constraints
        on_state = np.abs(rows[..., :n]).sum(axis=-1) + np.maximum(-limits.lower, limits.upper)
        on_plan = np.linalg.norm(rows[..., n:], axis=-1) * self.size
        errors = (n + 6) * on_state + (rows.shape[2] - n + 4 + AIM) * on_plan
        return np.asarray(SPARE * errors.max(axis=0))

    @cached_property
    def rounding_share(self) -> float:
        """The most that rounding takes of a constraint's room. From 1 on, no state has a plan."""
        room = (1 - self.slack) * np.minimum(*self.loop.room)
        return float(np.max(self._rounding_room[-1] / np.maximum(room, 1e-30)))

    @cached_property
    def _rounding_room(self) -> Array:
        """[time, constraint]: for rounding u and M theta in each step, and for testing a row.

        The C's rows are wider by their test's error, so that states on the edge have some room.
        """
        loop, n, rows = self.loop, self.loop.plant.n, self._responses
        limits = loop.constraints
        length = self.size * np.sqrt(np.linalg.norm(self.fading_metric, 2))
        terms = np.abs(loop.K).sum(axis=1) + np.linalg.norm(self.C, axis=1) * length
        terms += np.linalg.norm(self.whole_C[:, len(self) :], axis=1) * self.size
        input_error = SPARE * (max(n, rows.shape[2] - n) + 6) * terms
        steps = np.abs(rows[..., :n] @ loop.plant.B) @ input_error
        steps += np.linalg.norm(rows[..., n : n + len(self)], axis=2) * self.step_error * length
        once = np.abs(limits.rows[:, n:]) @ input_error + 2 * self.test_errors
        return np.asarray(loop.accuracy * (running_sum(self.times, steps) + once))
