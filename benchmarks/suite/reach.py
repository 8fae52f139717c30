"""How far from the operating point a controller serves, as a share of what a long horizon does."""

import math
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import linalg, sparse

from lmpcgen import HostController, Library, Problem, Status
from lmpcgen.support.arrays import Array
from suite.tightening import Loop

DIRECTIONS = 40
GAIN = 0.005  # a horizon is long once doubling it adds less than this share of reach
BEYOND_STARTS = 2  # how far a state without bounds is followed
_TRIALS = 6  # random directions that the horizon is chosen on, beside the axes
_LONGEST = 8192
_BISECTIONS = 14


@dataclass(frozen=True, eq=False)
class Rays:
    """Random directions, each as long as the long horizon reaches along it."""

    ends: Array  # rows, relative to the operating point
    most: Array  # the multiple of each at which it leaves the states that count
    horizon: int


def extents(problem: Problem) -> Array:
    """How far each state is followed. Along one without bounds, the reach may have no end."""
    farthest = np.abs(problem.learning.starts - problem.x_op).max(axis=0, initial=0)
    return np.where(~problem.X.H.any(axis=0) & (farthest > 0), BEYOND_STARTS * farthest, np.inf)


def long_horizon_rays(loop: Loop, extent: Array) -> Rays:
    """Gaussian directions, once each state is scaled by the reach along its own axis."""
    n, rng = len(loop.A), np.random.default_rng(0)
    horizon = max(16, math.ceil(loop.time_constant))
    axes, program = np.eye(n), _LongHorizon(loop, horizon, extent)
    trials = np.vstack([axes, rng.normal(size=(_TRIALS, n)) * program.reach(axes)])
    before = program.reach(trials)
    while True:
        longer = _LongHorizon(loop, 2 * horizon, extent)
        after = longer.reach(trials)
        if (after <= (1 + GAIN) * before).all():
            break
        if horizon > _LONGEST:
            raise RuntimeError("the reach grows without end: bound the states, or list a start")
        horizon, program, before = 2 * horizon, longer, after
    scale = (program.reach(axes) + program.reach(-axes)) / 2
    directions = rng.normal(size=(DIRECTIONS, n)) * scale
    ends = directions * program.reach(directions)[:, None]
    return Rays(ends, np.array([program.limit(end) for end in ends]), horizon)


def library_reach(library: Library, rays: Rays, entry: str = "step") -> Array:
    """By bisection on the status of the generated C's first step."""
    controller, origin = HostController(library), library.table.problem.x_op

    def along(end: Array, high: float) -> float:
        low = 0.0
        for _ in range(_BISECTIONS):
            controller.reset()
            middle = (low + high) / 2
            served = getattr(controller, entry)(origin + middle * end)[1] >= Status.OK
            low, high = (middle, high) if served else (low, middle)
        return low

    # Another gain, or the vertex method's feedback, can pass the yardstick, but not by far.
    return np.array([along(*ray) for ray in zip(rays.ends, rays.most.clip(max=2), strict=True)])


def summary(reach: Array) -> str:
    return f"{np.median(reach):.2f} / {reach.min():.2f}"


class _LongHorizon:
    """Every correction is free, and the plan ends in the LQR's largest admissible ellipsoid.

    The unknowns are the distance, then x_0..x_N, then c_0..c_N-1.
    """

    def __init__(self, loop: Loop, N: int, extent: Array) -> None:
        if loop.room.min() <= 0:
            raise RuntimeError("the LQR gain's tube does not fit the constraints")
        n, self._extent, self._states = len(loop.A), extent, loop.Z[~loop.D.any(axis=1)]
        root = linalg.cholesky(loop.P)
        widths = np.linalg.norm(loop.Z @ np.linalg.inv(root), axis=1)
        ellipsoid = np.vstack([np.zeros(n), root / (loop.room[-1] / widths).min()])
        previous = sparse.eye(N + 1, k=-1)
        blocks = [
            [
                sparse.eye((N + 1) * n) - sparse.kron(previous, loop.A),
                -sparse.kron(sparse.eye(N + 1, N, k=-1), loop.B),
            ],
            [sparse.kron(sparse.eye(N, N + 1), loop.Z), sparse.kron(sparse.eye(N), loop.D)],
            [sparse.kron(sparse.eye(1, N + 1, k=N), ellipsoid), None],
        ]
        self._rows = sparse.bmat(blocks, format="csc")
        self._rows.eliminate_zeros()
        room = np.concatenate([loop.bounds(k) for k in range(N)])
        self._bounds = np.r_[np.zeros((N + 1) * n), room, 1, np.zeros(n)]
        self._cones = [
            clarabel.ZeroConeT((N + 1) * n),
            clarabel.NonnegativeConeT(len(room)),
            clarabel.SecondOrderConeT(n + 1),
        ]

    def limit(self, direction: Array) -> float:
        """Where the ray leaves X or the extents."""
        rate = max((self._states @ direction).max(initial=0), max(abs(direction) / self._extent))
        return 1 / rate if rate > 0 else np.inf

    def reach(self, directions: Array) -> Array:
        return np.array([min(self._solve(each), self.limit(each)) for each in directions])

    def _solve(self, direction: Array) -> float:
        start = np.r_[-direction, np.zeros(len(self._bounds) - len(direction))]
        rows = sparse.hstack([sparse.csc_matrix(start[:, None]), self._rows], format="csc")
        size, settings = rows.shape[1], clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-5  # reach is shown to two places
        cost = sparse.csc_matrix((size, size)), -np.eye(1, size)[0]
        result = clarabel.DefaultSolver(*cost, rows, self._bounds, self._cones, settings).solve()
        if str(result.status) not in ("Solved", "AlmostSolved"):
            raise RuntimeError(f"the long-horizon program ended as {result.status}")
        return result.x[0]
