"""The least box of disturbances that explains a log whose states were not measured exactly.

A linear program looks for states under which every sensor error lies in V.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from lmpcgen.geometry.polytope import Polytope
from lmpcgen.identification.model import impulse_response
from lmpcgen.identification.smoothing import Explanation, smoothed
from lmpcgen.logs.log import Log
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_WINDOW, _OVERLAP = 400, 50  # steps: a program's time grows faster than its length
MOST_STEPS = 80_000
_FELT_FOR = 20  # samples, over which a disturbance's effect on the outputs prices it
_LOOSE = 1e3  # a first guess believes the sensor, so that a glitch stays in the steps beside it


@dataclass(frozen=True, eq=False)
class Observed:
    """Runs of x+ = A x + forcing + w and y = C x + v, each with a smoother's w and v."""

    A: Array
    C: Array
    V: Polytope
    guesses: list[Explanation]
    x_unit: Array
    y_unit: Array

    @classmethod
    def of(cls, problem: Problem, logs: list[Log]) -> "Observed":
        assert problem.sensor is not None
        A, C, V, delay = problem.A, problem.sensor.C, problem.sensor.V, problem.delay
        runs = [
            (log.states[run][delay:], log.inputs[run][: -1 - delay] @ problem.B.T + problem.offset)
            for log in logs
            for run in log.runs
            if run.stop - run.start > delay + 1
        ]
        spread = np.vstack([y for y, _ in runs]).std(axis=0)
        y_unit = np.maximum(V.extent, 1e-6 * np.where(spread > 0, spread, 1.0))
        seen = np.linalg.norm(
            C / y_unit[:, None] @ impulse_response(A, np.eye(len(A)), _FELT_FOR), axis=(0, 1)
        )
        x_unit, guesses = 1 / np.where(seen > 0, seen, seen.max()), []
        for y, forcing in runs:
            x = y @ np.linalg.pinv(C).T
            found = Explanation(x[1:] - x[:-1] @ A.T - forcing, y - x @ C.T, 0.0)
            for _ in range(2):  # the second pass removes the rounding of a long first move
                found = smoothed(A, C, found, y_unit**-2, (_LOOSE * x_unit) ** -2)
            guesses.append(found)
        return cls(A, C, V, guesses, x_unit, y_unit)

    @property
    def steps(self) -> int:
        return sum(len(guess.w) for guess in self.guesses)

    def likely(self, E: Array) -> Array:
        """A smoother's d in each step, for w = E d. It shows where the log is rough."""
        scaled = E / self.x_unit[:, None]
        sizes, q = np.linalg.norm(scaled, axis=0), E.shape[1]
        T = self.x_unit[:, None] * np.c_[scaled / sizes, null_space(scaled.T)]
        A, C, back = np.linalg.solve(T, self.A @ T), self.C @ T, np.linalg.inv(T).T
        weights = np.where(np.arange(len(A)) < q, _LOOSE**-2, 1.0)
        found = [
            smoothed(A, C, replace(guess, w=guess.w @ back), self.y_unit**-2, weights).w[:, :q]
            for guess in self.guesses
        ]
        return np.asarray(np.vstack(found) / sizes)

    def _windows(self) -> list[tuple[int, Explanation]]:
        """Overlapping parts of the runs, each with the place of its first step: roughest first."""
        found, start = [], 0
        for guess in self.guesses:
            for k in range(0, max(len(guess.w) - _OVERLAP, 1), _WINDOW - _OVERLAP):
                part = Explanation(guess.w[k : k + _WINDOW], guess.v[k : k + _WINDOW + 1], 0.0)
                found.append((start + k, part))
            start += len(guess.w)
        return sorted(found, key=lambda each: -np.abs(each[1].w / self.x_unit).max())

    def least_box(self, E: Array, counted: np.ndarray) -> Array | None:
        """The bound on |d|, for w = E d in the steps that count. None if no box will do.

        It is symmetric, as a bias in w cannot be told from a shift of a state that is not measured.
        """
        sizes = np.linalg.norm(E / self.x_unit[:, None], axis=0)
        reach, room = np.zeros(E.shape[1]), MOST_STEPS * _WINDOW // (_WINDOW - _OVERLAP)
        for start, part in self._windows():
            if room > 0:
                found = self._widened(reach, E / sizes, part, counted[start : start + len(part.w)])
                if found is None:
                    return None
                reach, room = np.maximum(reach, found), room - len(part.w)
        return np.asarray(reach / sizes)

    def _widened(
        self, reach: Array, E: Array, part: Explanation, counted: np.ndarray
    ) -> Array | None:
        """The unknowns: each state's move from the guess, each d, each v, and the reach."""
        steps, count, (n, q) = len(part.w), int(counted.sum()), E.shape
        A = self.A * self.x_unit / self.x_unit[:, None]
        C = self.C * self.x_unit / self.y_unit[:, None]
        G, box = self._sensor_errors()
        samples = sparse.eye(steps + 1, format="csr")
        now, ahead = samples[:-1][counted], samples[1:][counted]
        pushes = sparse.kron(sparse.eye(count), E / self.x_unit[:, None])
        rows = [
            [sparse.kron(now, A) - sparse.kron(ahead, np.eye(n)), pushes, None, None],
            [sparse.kron(samples, C), None, sparse.kron(samples, G), None],
        ]
        rows[0][3] = sparse.csr_matrix((count * n, q))
        values = [(part.w[counted] / self.x_unit).ravel(), (part.v / self.y_unit).ravel()]
        if self.V.corners is not None:
            rows.append([None, None, sparse.kron(samples, np.ones(len(box))), None])
            values.append(np.ones(steps + 1))
        equal = sparse.bmat(rows)
        d = sparse.eye(count * q, equal.shape[1], (steps + 1) * n)
        limit = sparse.kron(np.ones((count, 1)), sparse.eye(q, equal.shape[1], equal.shape[1] - q))
        free = np.full(((steps + 1) * n + count * q, 2), [-np.inf, np.inf])
        found = linear_program(
            np.r_[np.zeros(equal.shape[1] - q), np.ones(q)],
            equal=(equal, np.concatenate(values)),
            below=(sparse.vstack([d - limit, -d - limit]), np.zeros(2 * count * q)),
            bounds=np.r_[free, np.tile(box, (steps + 1, 1)), np.c_[reach, np.full(q, np.inf)]],
        )
        return None if found.x is None else found.x[-q:]

    def _sensor_errors(self) -> tuple[Array, Array]:
        """V as G times weights within a box. Those of corners also sum to 1."""
        V, E = self.V, self.V.E / self.y_unit[:, None]
        if V.corners is not None:
            return E @ V.corners.T, np.tile([0.0, 1.0], (len(V.corners), 1))
        size = np.maximum(np.maximum(-V.lower, V.upper), 1e-300)
        return E * size, np.c_[V.lower, V.upper] / size[:, None]
