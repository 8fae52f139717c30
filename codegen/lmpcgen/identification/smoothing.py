"""Disturbances and sensor errors that, with some sequence of states, explain a run exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from lmpcgen.support.arrays import Array

_ANCHOR = 1e-12  # relative pull towards the guess, for a state that a short run does not show


@dataclass(frozen=True, eq=False)
class Explanation:
    """x+ = A x + forcing + w and y = C x + v, with a row per step."""

    w: Array
    v: Array
    log_det: float  # of the least-squares problem, for a likelihood


def smoothed(
    A: Array, C: Array, guess: Explanation, v_weights: Array, w_weights: Array
) -> Explanation:
    """The explanation with the least weighted squares: a Kalman smoother, as one banded system.

    The weights have a row per step, or one for all. A lost sample has the weight zero.
    """
    (samples, _), n = guess.v.shape, len(A)
    on_w, on_v = (
        np.broadcast_to(w_weights, guess.w.shape),
        np.broadcast_to(v_weights, guess.v.shape),
    )
    blocks = np.zeros((samples, 3 * n, n))  # each state's own, and the next one's
    blocks[:, :n] = C.T @ (on_v[:, :, None] * C)
    blocks[:-1, :n] += A.T @ (on_w[:, :, None] * A)
    blocks[1:, range(n), range(n)] += on_w
    blocks[:, range(n), range(n)] *= 1 + _ANCHOR
    blocks[-1, range(n), range(n)] += _ANCHOR * on_w.min()
    blocks[:-1, n : 2 * n] = -on_w[:, :, None] * A
    bands = np.stack([blocks[:, j : j + 2 * n, j] for j in range(n)], axis=1).reshape(-1, 2 * n).T
    bands[0] += _ANCHOR * bands[0].min(initial=np.inf, where=bands[0] > 0)
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    pull = (on_v * guess.v) @ C
    pull[:-1] += (on_w * guess.w) @ A
    pull[1:] -= on_w * guess.w
    move = cho_solve_banded((factor, True), pull.ravel(), check_finite=False).reshape(samples, n)
    return moved(A, C, guess, move, 2 * float(np.log(factor[0]).sum()))


def moved(A: Array, C: Array, found: Explanation, move: Array, log_det: float = 0.0) -> Explanation:
    """The explanation whose states differ by `move`."""
    return Explanation(found.w + move[1:] - move[:-1] @ A.T, found.v - move @ C.T, log_det)
