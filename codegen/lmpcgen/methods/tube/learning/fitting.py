"""From runs to plans: the leading singular vectors of their corrections, and of their shifts."""

import numpy as np
from scipy.linalg import solve_triangular

from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.timeline import interpolated
from lmpcgen.support.arrays import Array, Indices

# A run's later parts count this much beside the whole. They make the plans able to go on as the
# run does, but a plan is chosen anew at each step, so its beginning matters most.
_SHIFTS = 0.3
_NEGLIGIBLE = 1e-13  # of the largest squared singular value
_NO_CORRECTION = 1e-14


class Fitter:
    """For runs that are piecewise linear between these knots, and 0 from the last one on."""

    def __init__(self, loop: Loop, knots: Indices) -> None:
        self._loop, self._knots = loop, knots
        plain, shifted = (np.kron(form, loop.curvature) for form in _sums(knots))
        self._whiten = np.linalg.cholesky(plain)  # after which a run's length is its cost
        self._unwhiten = solve_triangular(self._whiten, np.eye(len(plain)), lower=True).T
        self._shift = self._unwhiten.T @ shifted @ self._unwhiten

    def samples(self, run: Array) -> Array:
        """Rows: the run and its shifts, whitened, with lengths that say how much each counts."""
        knots, gaps = self._knots, np.diff(self._knots)
        values = np.vstack([run, np.zeros(run.shape[1])])
        shifts = interpolated(knots[:-1, None] + knots[:-1], knots, values)
        shifts = shifts.reshape(len(gaps), -1) @ self._whiten
        costs = np.square(shifts).sum(axis=1)
        if costs[0] <= _NO_CORRECTION:
            return np.asarray(shifts[:0])
        weights = _SHIFTS * gaps / (gaps @ costs)
        weights[0] += 1 / costs[0]
        return np.asarray((shifts * np.sqrt(weights)[:, None])[costs > _NEGLIGIBLE * costs[0]])

    def plans(self, samples: list[Array], weights: Array, unknowns: int, slack: float) -> Plans:
        """With at most so many unknowns. M is the shift seen from within them, so it contracts."""
        weighted = [rows * np.sqrt(w) for rows, w in zip(samples, weights, strict=True)]
        stacked = np.vstack([self._shift[:0], *weighted])
        if not stacked.any():
            return Plans.one_move(self._loop)
        values, vectors = np.linalg.eigh(stacked.T @ stacked)
        basis = vectors[:, values > _NEGLIGIBLE * values[-1]][:, -unknowns:]
        C = (self._unwhiten @ basis)[: self._loop.plant.d]
        return Plans.of(self._loop, C, basis.T @ self._shift @ basis, slack)


def _sums(knots: Indices) -> tuple[Array, Array]:
    """Over all steps, the sums of c_k c_k and of c_k c_k+1, as forms in the knots' values."""
    plain, shifted = np.zeros((2, len(knots), len(knots)))
    for j, gap in enumerate(np.diff(knots).astype(float)):
        end, middle = (gap + 1) * (2 * gap + 1) / (6 * gap), (gap**2 - 1) / (6 * gap)
        block, pair = np.array([[end, middle], [middle, end - 1]]), slice(j, j + 2)
        plain[pair, pair] += block
        shifted[pair, pair] += block + np.outer([gap + 1, gap - 1], [-1, 1]) / (2 * gap)
    return plain[:-1, :-1], shifted[:-1, :-1]
