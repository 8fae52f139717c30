"""The long-horizon program whose runs teach the plans, and against which their reach is measured.

Its corrections c are piecewise linear between knots that thin out with time. So its size grows
with the logarithm of the horizon, and hardly depends on the sample rate.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from lmpcgen.control.plant import root
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import SLACK
from lmpcgen.support.arrays import Array, Indices

SLACKS = (SLACK, SLACK / 4, SLACK / 20, 0.0)  # less of it costs rows, and serves nearer the edge
_GROWTH = 0.12  # of the gap between knots, as a share of the time so far
_PER_GAP = 3  # times at which the constraints are imposed
_PER_PERIOD = 8  # knots, while the plant rings
_MOST_UNKNOWNS = 320  # spent on that ringing
_TAIL_TIMES = 24  # after the last correction
_LONGEST = 10**8
_ENOUGH = 1.005  # growth of the reach that a longer horizon must bring
_PROBES = 8


@dataclass(frozen=True, eq=False)
class Teacher:
    """A run is its corrections at the knots, a row each. At the last knot they are 0.

    `weights` are a Q and an R in place of the plant's.
    """

    loop: Loop
    knots: Indices
    weights: tuple[Array, Array] | None = None
    _reaches: dict[bytes, float] = field(default_factory=dict, init=False)
    _runs: dict[bytes, tuple[Array | None, float]] = field(default_factory=dict, init=False)

    def reach(self, ray: Array) -> float:
        """The largest multiple of a ray from which some run keeps the constraints."""
        if (key := ray.tobytes()) not in self._reaches:
            self._reaches[key] = self.loop.edge(self._regions[-1], ray)[0]
        return self._reaches[key]

    def run(self, start: Array) -> Array | None:
        """The cheapest run, with as much of the plans' slack as it can keep, or None."""
        return self._solved(start)[0]

    def slack(self, start: Array) -> float:
        """The largest of SLACKS that a run from this state can keep."""
        return self._solved(start)[1]

    def _solved(self, start: Array) -> tuple[Array | None, float]:
        if (key := start.tobytes()) not in self._runs:
            unwhiten, centre = self._cost
            self._runs[key] = None, 0.0
            for slack, region in zip(SLACKS, self._regions, strict=True):
                if (found := region.section(start).nearest(centre @ start)) is not None:
                    self._runs[key] = (unwhiten @ found).reshape(-1, self.loop.plant.d), slack
                    break
        return self._runs[key]

    @cached_property
    def _pairs(self) -> tuple[Indices, Array]:
        """Times up to the last knot, and (x, c) at each as a matrix on (start, knots' values)."""
        n, d = self.loop.plant.n, self.loop.plant.d
        unknowns = np.eye(n + d * len(self.knots))[:, :-d]
        values = unknowns[n:].reshape(len(self.knots), d, -1)
        ramp = block_diag(self.loop.closed, np.eye(2 * d))  # on (x, c, its slope)
        ramp[:n, n : n + d], ramp[n : n + d, n + d :] = self.loop.plant.B, np.eye(d)
        x, times, pairs = unknowns[:n], [], []
        for j, gap in enumerate(np.diff(self.knots)):
            state = np.vstack([x, values[j], (values[j + 1] - values[j]) / gap])
            offsets = np.unique(np.linspace(0, gap, _PER_GAP + 1).round().astype(int))
            for offset, stride in zip(offsets, np.diff(offsets), strict=False):
                times.append(self.knots[j] + offset)
                pairs.append(state[: n + d])
                state = np.linalg.matrix_power(ramp, stride) @ state
            x = state[:n]
        return np.r_[times, self.knots[-1]], np.array([*pairs, np.vstack([x, values[-1]])])

    @cached_property
    def _cost(self) -> tuple[Array, Array]:
        """With values = unwhiten y, a run costs |y - centre start|^2 plus a constant."""
        (times, pairs), loop, n = self._pairs, self.loop, self.loop.plant.n
        stage = loop.stage_root(*(self.weights or (loop.plant.Q, loop.plant.R)))
        strides = np.diff(times)
        steps = (strides + np.r_[1, strides[:-1]]) / 2  # that each time stands for
        terms = (stage @ pairs[:-1] * np.sqrt(steps)[:, None, None]).reshape(-1, pairs.shape[2])
        terms = np.vstack([terms, root(loop.P) @ pairs[-1, :n]])
        hessian = terms[:, n:].T @ terms[:, n:]
        factor = np.linalg.cholesky(hessian + 1e-10 * np.diag(np.diag(hessian)))
        unwhiten = solve_triangular(factor, np.eye(len(factor)), lower=True).T
        centre = -unwhiten.T @ terms[:, n:].T @ terms[:, :n]
        return unwhiten, centre if loop.has_centre or self.weights else 0 * centre

    @cached_property
    def _regions(self) -> list[Slabs]:
        """Over (start, y), with less and less slack."""
        loop, (times, pairs), n = self.loop, self._pairs, self.loop.plant.n
        tail = np.unique(np.linspace(1, len(loop.times) - 1, _TAIL_TIMES).round().astype(int))
        rows = np.vstack([loop.constraints.rows @ pairs, loop.responses[tail] @ pairs[-1, :n]])
        rows = rows.reshape(-1, rows.shape[2]) @ block_diag(np.eye(n), self._cost[0])
        times = np.r_[times, times[-1] + loop.times[tail]]
        limits = (loop.limits(times, slack) for slack in SLACKS)
        return [Slabs(rows, lower.ravel(), upper.ravel()) for lower, upper in limits]


@lru_cache(maxsize=4)
def teacher_of(loop: Loop) -> Teacher:
    """With the horizon past which some rays, the cheapest among them, reach no farther."""
    n = loop.plant.n
    rays = np.random.default_rng(0).normal(size=(_PROBES, n))
    rays[::2] *= np.abs(np.linalg.eigh(loop.P)[1][:, [0, 0, -1, -1]].T) + 0.01
    settling = 1 / max(1 - np.abs(np.linalg.eigvals(loop.closed)).max(), 1 / _LONGEST)
    teacher = Teacher(loop, knots_up_to(loop, max(loop.plant.horizon, n + 1, int(2 * settling))))
    while teacher.knots[-1] < _LONGEST:
        shorter, teacher = teacher, Teacher(loop, knots_up_to(loop, 3 * teacher.knots[-1]))
        if all(teacher.reach(ray) <= _ENOUGH * shorter.reach(ray) for ray in rays):
            break
    return teacher


def knots_up_to(loop: Loop, horizon: int) -> Indices:
    poles = np.linalg.eigvals(loop.plant.A).astype(complex)
    angles, decays = np.abs(np.angle(poles)), np.abs(np.log(np.abs(poles) + 1e-300))
    ringing = 2 * np.pi / _PER_PERIOD / np.max(angles[angles > 4 * decays], initial=1e-300)
    knots = [0]
    while knots[-1] < horizon:
        gap = max(_GROWTH * knots[-1], min(loop.quickest / 8, horizon / 200))
        if len(knots) * loop.plant.d < _MOST_UNKNOWNS:
            gap = min(gap, ringing)
        knots.append(knots[-1] + max(round(gap), 1))
    return np.array(knots)
