"""One variant of the FTOCP with the states eliminated, and its robust rows as an oracle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.plan import gain_entries
from lmpcgen.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """x_k = by_state[k] x_0 + by_input[k] u + by_disturbance[k] w, and u_k = pick[k] u."""

    by_state: Array
    by_input: Array
    by_disturbance: Array
    pick: Array
    lqr_gains: Array  # the disturbance feedback that equals u = K x

    @staticmethod
    def of(plant: Plant, K: Array, N: int) -> "Prediction":
        n, d = plant.n, plant.d
        pick, added = np.eye(N * d).reshape(N, d, -1), np.eye(N * n).reshape(N, n, -1)
        state, inputs, noise = [np.eye(n)], [np.zeros((n, N * d))], [np.zeros((n, N * n))]
        error, gains = noise[0], []
        for k in range(N):
            state.append(plant.A @ state[k])
            inputs.append(plant.A @ inputs[k] + plant.B @ pick[k])
            noise.append(plant.A @ noise[k] + added[k])
            gains.append(K @ error)
            error = plant.A @ error + plant.B @ gains[k] + added[k]
        return Prediction(
            np.array(state), np.array(inputs), np.array(noise), pick, np.vstack(gains)
        )


class RobustRows:
    """The constraints of one N_t: by_state x_0 + by_input (u + M w) + by_disturbance w <= limit.

    The unknowns are the inputs, then the gains times the size of W, so that both are of order one.
    After N_t only nominal rows are kept; the stored pairs' hull, which implies them, comes apart.
    """

    def __init__(self, columns: Columns, prediction: Prediction, feedback_steps: int) -> None:
        plant, N = columns.plant.guarded, len(prediction.pick)
        self._W, self._n = plant.W, plant.n
        self.unit = float(plant.W.extent.max())
        self.entries = gain_entries(plant, feedback_steps if self.unit else 0)
        self.centre = prediction.lqr_gains[self.entries] * self.unit
        self._gains = np.zeros_like(prediction.lqr_gains)
        parts: list[tuple[Any, ...]] = []  # by_state, noise, by_input, limit, robust, step
        for k in range(N):
            robust = float(k < feedback_steps)
            rows = plant.U.H @ prediction.pick[k]
            none = np.zeros((len(rows), N * plant.n))
            parts.append((none[:, : plant.n], none, rows, plant.U.h, robust, k))
            region: Halfspaces = plant.X if k + 1 < feedback_steps else columns.safe_set.facets
            if k < feedback_steps or k == N - 1:
                maps = prediction.by_state, prediction.by_disturbance, prediction.by_input
                parts.append((*(region.H @ m[k + 1] for m in maps), region.h, robust, k))
        self.by_state, noise, self.by_input = (np.vstack([p[i] for p in parts]) for i in range(3))
        self.limit = np.concatenate([p[3] for p in parts])
        sizes = [len(p[3]) for p in parts]
        robust_rows = np.repeat([p[4] for p in parts], sizes)[:, None]
        self._noise, self._by_gain = noise * robust_rows, self.by_input * robust_rows
        # Every variant implies the rows of the first step.
        self.shared = np.repeat([p[5] == 0 for p in parts], sizes)

    def worst(self, x: Array, u: Array, gains: Array) -> tuple[Array, Array]:
        """Each row's excess under its worst disturbance sequence, and those sequences."""
        self._gains[self.entries] = gains / (self.unit or 1.0)
        response = self._noise + self._by_gain @ self._gains
        w = self._W.farthest(response.reshape(-1, self._n)).reshape(response.shape)
        nominal = self.by_state @ x + self.by_input @ u
        return nominal + np.einsum("ij,ij->i", response, w) - self.limit, w

    def cuts(self, rows: np.ndarray, w: Array) -> tuple[Array, Array, Array]:
        """Those rows at fixed disturbances: coefficients of x_0 and of the unknowns, and limits."""
        w = w[rows]
        by_gain = self._by_gain[rows][:, self.entries[0]] * w[:, self.entries[1]]
        limit = self.limit[rows] - np.einsum("ij,ij->i", self._noise[rows], w)
        unknowns = np.hstack([self.by_input[rows], by_gain / (self.unit or 1.0)])
        return self.by_state[rows], unknowns, limit
