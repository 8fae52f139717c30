"""About how far W and V would push a controlled plant from its plan, to compare their splits."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from lmpcgen.identification.model import Model, impulse_response, radius
from lmpcgen.identification.structure import kalman_gain
from lmpcgen.support.arrays import Array

_HIDDEN_WEIGHT = 1e-3  # in the cost, beside 1 for an output
_SETTLED = 7  # time constants, after which a thousandth is left of a sum
_MOST_TERMS = 20_000


@dataclass(frozen=True, eq=False)
class Tube:
    """Half-widths under a Kalman filter and the LQR gain of the weights Q and R."""

    outputs: Array
    hidden: Array
    inputs: Array
    Q: Array
    R: float

    @property
    def share(self) -> float:
        """Of the range that it takes most of. An input can spare more than an output."""
        return float(max(self.outputs.max(), self.inputs.max() / 2))


def tube_of(plant: Model, G: Array, v: Array, R: float) -> Tube:
    """For w = G d with |d| <= 1."""
    A, B, C, (p, n) = plant.A, plant.B[:, :-1], plant.C, plant.C.shape
    Q, identity, m = np.r_[np.ones(p), np.full(n - p, _HIDDEN_WEIGHT)], np.eye(n), B.shape[1]
    try:
        L, P = kalman_gain(A, C, G, v), solve_discrete_are(A, B, np.diag(Q), R * np.eye(m))
        K = -np.linalg.solve(R * np.eye(m) + B.T @ P @ B, B.T @ P @ A)
        corrected = identity - L @ C
        error = _reach(np.r_[identity, C @ A], corrected @ A, np.c_[corrected @ G, L * v])
        innovation = error[n:] + np.abs(C @ G).sum(axis=1) + v
        pushes = impulse_response(A, L * innovation, plant.delay + 1)
        widths = _reach(np.r_[identity, K], A + B @ K, pushes[-1])
        widths[:n] += error[:n] + np.abs(pushes[:-1]).sum(axis=(0, 2))
    except (np.linalg.LinAlgError, ValueError):
        widths = np.full(n + m, np.inf)
    return Tube(widths[:p], widths[p:n], widths[n:], Q, R)


def _reach(rows: Array, F: Array, G: Array) -> Array:
    """The largest value of each row, where x+ = F x + G d and |d| <= 1."""
    if (decay := 1 - radius(F)) < _SETTLED / _MOST_TERMS:
        raise ValueError("it does not settle")
    terms = rows @ impulse_response(F, G, int(_SETTLED / decay) + len(F))
    return np.asarray(np.abs(terms).sum(axis=(0, 2)))
