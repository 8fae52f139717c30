"""The plant under u = K x + c, and what the disturbance takes of each constraint as time passes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from lmpcgen.control.plant import Plant, root
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube import rounding
from lmpcgen.methods.tube.disturbance import DisturbanceTest
from lmpcgen.methods.tube.timeline import Powers, gramian_factor, interpolated, running_sum
from lmpcgen.support.arrays import Array, Indices

_FINE = 5e-5  # of a constraint's width, by which the disturbance's share may be misjudged
_OPTIMAL = 1e-4  # relative: a gain rounded to float32 is still the LQR's


@dataclass(frozen=True, eq=False)
class Loop:
    """In the table's own frame. `roundoff` is the one that it leaves room for."""

    plant: Plant
    K: Array
    roundoff: float

    @staticmethod
    def of(plant: Plant, K: Array) -> "Loop":
        """One object for all iterations, so that what it has computed is kept."""
        return _shared_loop(plant, K.tobytes())

    @cached_property
    def closed(self) -> Array:
        return self.plant.A + self.plant.B @ self.K

    def resting(self, held: Array) -> Array:
        """Where the state comes to rest, for each column of corrections that is held for ever."""
        plant = self.plant
        return np.asarray(np.linalg.solve(np.eye(plant.n) - self.closed, plant.B @ held))

    @cached_property
    def test(self) -> DisturbanceTest:
        room = self.roundoff * rounding.reading_errors(self.plant)
        return DisturbanceTest(
            self.plant.W, room + self._inference * (self.accuracy > self.roundoff)
        )

    @property
    def accuracy(self) -> float:
        """The roundoff, or that of the offline computations where those are the coarser."""
        return max(self.roundoff, rounding.OFFLINE) if self.roundoff else 0.0

    @property
    def _inference(self) -> Array:
        return self.accuracy * rounding.inference_errors(self.plant)

    def spread(self, rows: Array) -> Array:
        """The most by which rows over the next state, as the C reads it, may miss its forecast."""
        errors = 2 * self._inference + 4 * self.accuracy
        return np.maximum(self.test.support(rows), self.test.support(-rows)) + np.abs(rows) @ errors

    @cached_property
    def constraints(self) -> Slabs:
        """X and then U, over (x, c)."""
        plant = self.plant
        X, U = Slabs.of(plant.X), Slabs.of(plant.U)
        rows = block_diag(X.rows, U.rows)
        rows[len(X) :, : plant.n] = U.rows @ self.K
        slack = rounding.RESTING_SLACK * self.accuracy
        lower, upper = (np.where(rounding.rests_on(h), slack, h) for h in (-U.lower, U.upper))
        return Slabs(rows, np.r_[X.lower, -lower], np.r_[X.upper, upper])

    @cached_property
    def on_input(self) -> np.ndarray:
        """Which constraints are those of U."""
        return np.asarray(self.constraints.rows[:, self.plant.n :].any(axis=1))

    def stage_root(self, Q: Array, R: Array) -> Array:
        """The L for which (x, c) costs |L (x, c)|^2 under these weights."""
        n, d = self.plant.n, self.plant.d
        return np.block([[root(Q), np.zeros((n, d))], [root(R) @ self.K, root(R)]])

    @cached_property
    def P(self) -> Array:
        """The cost of u = K x is x'Px."""
        stage = self.stage_root(self.plant.Q, self.plant.R)[:, : self.plant.n]
        factor = gramian_factor(self.closed, stage)
        return factor.T @ factor

    @cached_property
    def curvature(self) -> Array:
        """Of the cost in one correction c."""
        return self.plant.R + self.plant.B.T @ self.P @ self.plant.B

    @cached_property
    def is_lqr(self) -> bool:
        """Whether K is optimal, so that no correction pays until a constraint asks for it."""
        plant = self.plant
        step = np.linalg.solve(self.curvature, plant.R @ self.K + plant.B.T @ self.P @ self.closed)
        return bool(np.abs(step).max() <= _OPTIMAL * max(np.abs(self.K).max(), 1e-6))

    @property
    def has_centre(self) -> bool:
        """Whether plans make up for a gain that is not optimal. With set-points they do not."""
        return not self.is_lqr and self.plant.problem.target is None

    @cached_property
    def quickest(self) -> float:
        """The closed loop's shortest time scale, in samples."""
        return float(1 / np.abs(np.linalg.eigvals(self.closed) - 1).max())

    def ramp(self, times: Indices | int) -> Array:
        """Rises from 0 towards 1: the share of their slack that later rows keep."""
        return np.asarray(times / (times + 2 * max(1.0, self.quickest)))

    def edge(self, region: Slabs, ray: Array) -> tuple[float, Array]:
        """The largest multiple of a ray that some plan serves, and the domain's normal there.

        The region is over (x, plan). A plan's squared length is a cost, which gives it a scale.
        """
        unit = 1 / np.abs(ray).max()
        along, rest = region.rows[:, : len(ray)] @ ray, region.rows[:, len(ray) :]
        size = unit * np.sqrt(ray @ (self.P + self.K.T @ self.curvature @ self.K) @ ray + 1e-12)
        line = Slabs(np.c_[along * unit, rest * size], region.lower, region.upper)
        point, multipliers = line.farthest(np.eye(1, 1 + rest.shape[1])[0])
        return max(float(point[0] * unit), 0.0), multipliers @ region.rows[:, : len(ray)]

    @cached_property
    def times(self) -> Indices:
        """Enough to follow each constraint's response to the state, until it has faded."""
        n, limits = self.plant.n, self.constraints
        rows = limits.rows[:, :n] / (limits.upper - limits.lower)[:, None]
        return Powers(self.closed).smooth_times(rows, np.eye(n), lambda _: _FINE)

    @cached_property
    def responses(self) -> Array:
        """[time, constraint, state], at `times`."""
        return Powers(self.closed).follow(self.constraints.rows[:, : self.plant.n], self.times)

    @cached_property
    def room(self) -> tuple[Array, Array]:
        """What the disturbance leaves of each constraint in the end: below 0, and above."""
        below, above = (total[-1] for total in self._taken)
        return -self.constraints.lower - below, self.constraints.upper - above

    def limits(self, times: Indices, slack: float = 0.0) -> tuple[Array, Array]:
        """[time, constraint]: the lower and upper limits on a prediction.

        Later ones keep up to `slack` of the room besides. As they only ever tighten, the pairs
        (x, plan) that keep them all are invariant.
        """
        kept = slack * self.ramp(times)[:, None]
        below, above = (
            interpolated(times, self.times, total) + kept * room
            for total, room in zip(self._taken, self.room, strict=True)
        )
        return self.constraints.lower + below, self.constraints.upper - above

    @cached_property
    def _taken(self) -> list[Array]:
        arithmetic = np.abs(self.responses) @ self._inference
        steps = (self.test.support(sign * self.responses) + arithmetic for sign in (-1, 1))
        return [running_sum(self.times, each) for each in steps]


@lru_cache(maxsize=4)
def _shared_loop(plant: Plant, K: bytes) -> Loop:
    return Loop(plant, np.frombuffer(K).reshape(-1, plant.n), rounding.allowed_roundoff(plant))
