"""Linear programs over long open-loop runs, whose steps may each span many samples."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmpcgen.control.plant import Plant
from lmpcgen.support.arrays import Array, Sparse
from lmpcgen.support.linear import Minimum, linear_program

_SHORT = 10  # steps of one sample, with which every run begins
_PER_DOUBLING = 4  # steps of each longer stride


def dynamics_matrix(plant: Plant, steps: int) -> Sparse:
    """The rows A x_k + B u_k - x_{k+1}, for the states x_0..x_T and then the inputs."""
    now, then = sparse.eye(steps, steps + 1), sparse.eye(steps, steps + 1, 1)
    states = sparse.kron(now, plant.A) - sparse.kron(then, np.eye(plant.n))
    return sparse.hstack([states, sparse.kron(sparse.eye(steps), plant.B)])


def longest_stride(A: Array) -> int:
    """The most samples, a power of two, over which no mode grows or turns by much."""
    poles, stride, power = np.linalg.eigvals(A), 1, A
    while stride < 2**20:
        power, sizes = power @ power, np.abs(poles) ** (2 * stride)
        turns = np.abs(np.angle(poles))[sizes > 0.1] * 2 * stride
        if sizes.max() > 1.5 or turns.max(initial=0) > 0.5 or np.abs(power).max() > 1e3:
            break
        stride *= 2
    return stride


@dataclass(frozen=True, eq=False)
class Course:
    """Runs inside X and U. An input is held over each step, and X is met at the steps' ends."""

    plant: Plant
    strides: tuple[int, ...]
    dynamics: Sparse
    sums: Array  # times a steady disturbance: what it adds in each step

    @staticmethod
    def of(plant: Plant, steps: int, *, strided: bool) -> "Course":
        n, longest = plant.n, longest_stride(plant.A) if strided else 1
        doublings = (max(0, (k - _SHORT) // _PER_DOUBLING + 1) for k in range(steps))
        strides = tuple(min(2**count, longest) for count in doublings)
        block = np.block([[plant.A, np.eye(n)], [np.zeros((n, n)), np.eye(n)]])
        held = {stride: np.linalg.matrix_power(block, stride)[:n] for stride in set(strides)}
        A, sums = np.split(np.array([held[stride] for stride in strides]), 2, axis=2)
        states = sparse.hstack([sparse.block_diag(list(A)), np.zeros((steps * n, n))])
        states -= sparse.eye(steps * n, (steps + 1) * n, n)
        dynamics = sparse.hstack([states, sparse.block_diag(list(sums @ plant.B))])
        return Course(plant, strides, dynamics, sums.reshape(-1, n))

    def extent(self, state: int) -> float:
        """The largest magnitude of that state at the start of a run; infinite if unknown."""
        cost = np.zeros(self.dynamics.shape[1] + 1)
        reaches = []
        for sign in (1.0, -1.0):
            cost[state] = -sign
            found = self._solve(cost, np.zeros((0, len(cost))), np.zeros(0))
            reaches.append(np.inf if found.x is None else -found.value)
        return max(reaches)

    def share(self, start: Array, w: Array | None = None, *, arrive: bool = False) -> float:
        """The largest multiple of `start`, up to 1, with a run under the steady disturbance w.

        With `arrive` the run ends at the origin. NaN if there is no such run at all.
        """
        n, width = self.plant.n, self.dynamics.shape[1]
        rows = [sparse.hstack([sparse.eye(n, width), -start[:, None]])]
        rows += [sparse.eye(n, width + 1, len(self.sums))] * arrive
        cost = np.r_[np.zeros(width), -1.0]
        found = self._solve(cost, sparse.vstack(rows), np.zeros(n * len(rows)), w)
        return np.nan if found.x is None else -found.value

    def least_box(self, start: Array) -> Array:
        """The half-widths, of least sum, of a box that holds a run from `start`; 0 if none does."""
        n, width = self.plant.n, self.dynamics.shape[1]
        states = sparse.eye(len(self.sums) + n, width)
        sides = sparse.kron(np.ones((2 * len(self.strides) + 2, 1)), sparse.eye(n))
        within = sparse.hstack([sparse.vstack([states, -states]), -sides])
        cost = np.r_[np.zeros(width), np.ones(n)]
        found = self._solve(cost, sparse.eye(n, width + n), start, within=within)
        return np.zeros(n) if found.x is None else found.x[width:]

    def _solve(
        self,
        cost: Array,
        rows: Sparse,
        values: Array,
        w: Array | None = None,
        within: Sparse = None,
    ) -> Minimum:
        """The unknowns are the states, the inputs, and either one number that is at most 1 or some
        that bound others by the rows of `within`. `rows` are further equalities.
        """
        X, U, steps = self.plant.X, self.plant.U, len(self.strides)
        each = [sparse.kron(sparse.eye(steps + 1), X.H), sparse.kron(sparse.eye(steps), U.H)]
        last = np.eye(1, len(cost), len(cost) - 1) if within is None else within
        below = sparse.vstack([_widened(sparse.block_diag(each), len(cost)), last])
        limits = np.r_[np.tile(X.h, steps + 1), np.tile(U.h, steps)]
        limits = np.r_[limits, np.full(last.shape[0], float(within is None))]
        drift = np.zeros(len(self.sums)) if w is None else self.sums @ w
        equal = sparse.vstack([_widened(self.dynamics, len(cost)), rows]), np.r_[-drift, values]
        return linear_program(cost, below=(below, limits), equal=equal)


def _widened(rows: Sparse, width: int) -> Sparse:
    return sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], width - rows.shape[1]))])
