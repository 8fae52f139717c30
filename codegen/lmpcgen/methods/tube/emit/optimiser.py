"""The constants of the native LMPC: variables in which its Hessian is the identity."""

import numpy as np
from scipy.linalg import block_diag

from lmpcgen.control.plant import Plant
from lmpcgen.emit.cdata import CData
from lmpcgen.errors import InputError
from lmpcgen.methods.tube.emit.limits import Limits
from lmpcgen.methods.tube.model import Tolerances, Tube
from lmpcgen.support.arrays import Array

_MOST_CONSTANTS = 1_000_000
_MOST_ENTRIES = 16_000  # twice this must fit a 16-bit int


def add_optimiser(data: CData, tube: Tube, tolerances: Tolerances) -> int:
    """Returns the number of limited entries along the horizon."""
    plant = tube.plant
    n, d, N = plant.n, plant.d, plant.horizon
    X, U = Limits.of(tube.nominal_states), Limits.of(tube.nominal_inputs)
    stage = block_diag(X.rows, U.rows)
    entries = N * len(stage)
    if entries > _MOST_ENTRIES or entries * (n + N * d) > _MOST_CONSTANTS:
        raise InputError(
            f"learning.horizon: {N} steps would take {entries * (n + N * d):,} constants in the "
            "native LMPC. Learn with a shorter horizon, or use --policy safe or --backend cvxpygen."
        )
    # A miss of half a jump costs about as much as the dearest run, so no optimum comes near it.
    miss_limit = max(1.0, float(tube.J.max()))
    factor = 2 * np.sqrt(miss_limit) / tolerances.jump
    pairs = _unit_moves(plant)
    end = factor[:, None] * np.c_[plant.A, plant.B] @ pairs[-1]
    # Over (moves, miss), the mix moves by [end, I]. Its row space becomes the first n variables.
    left, sizes, right = np.linalg.svd(end)
    rank = len(sizes)
    gains = np.r_[sizes, np.zeros(n - rank)]
    lengths = np.hypot(gains, 1.0)
    turn = np.zeros((N * d + n, n + N * d))
    turn[: N * d, n:] = np.eye(N * d)
    for i in range(n):
        turn[N * d + i, i] = 1 / lengths[i]
        if i < rank:
            turn[i, i], turn[i, n + i] = gains[i] / lengths[i], -1 / lengths[i]
            turn[N * d + i, n + i] = gains[i] / lengths[i]
    response = (stage @ pairs).reshape(entries, -1)[len(X.rows) :] @ right.T @ turn[: N * d]

    slack = np.r_[_room(X, Limits.of(tolerances.X)), _room(U, Limits.of(tolerances.U))]
    data.define("MISS_LIMIT", miss_limit, "the squared, scaled miss of half a jump")
    data.reals("path_lower", np.r_[X.lower, U.lower], "what the optimiser aims within, per step")
    data.reals("path_upper", np.r_[X.upper, U.upper], "likewise")
    data.reals("path_tolerance", slack / 4, "a quarter of what verification allows beyond that")
    data.reals("path_response", response, "of each entry to the variables")
    data.reals("path_sizes", np.linalg.norm(response, axis=1) + 1e-15, "the lengths of those rows")
    data.reals("path_metric", left.T * factor / lengths[:, None], "of the first NX to the mix")
    data.reals("miss_factor", factor, "scales the gap between the plan's end and its mix")
    data.reals("miss_response", left @ turn[N * d :], "of that scaled gap to the variables")
    return entries


def _unit_moves(plant: Plant) -> Array:
    """[step, pair, move]: changes of a plan that keep its first state and the dynamics.

    They are orthonormal in the cost's Hessian. Each is a kick that the finite-horizon LQR then
    answers, so unlike plain inputs they stay bounded on an unstable plant.
    """
    A, B, N = plant.A, plant.B, plant.horizon
    # A trace of weight on every state keeps unweighted unstable modes in check.
    Q = plant.Q + 1e-9 * max(plant.Q.max(), plant.R.max()) * np.eye(plant.n)
    P, laws = np.zeros_like(A), []
    for _ in range(N):
        curvature = plant.R + B.T @ P @ B
        K = -np.linalg.solve(curvature, B.T @ P @ A)
        P = Q + K.T @ plant.R @ K + (A + B @ K).T @ P @ (A + B @ K)
        laws.append((K, np.linalg.inv(np.linalg.cholesky(2 * curvature)).T))
    z, pairs = np.zeros((plant.n, N * plant.d)), []
    for k, (K, kick) in enumerate(reversed(laws)):
        v = K @ z
        v[:, k * plant.d : (k + 1) * plant.d] += kick
        pairs.append(np.vstack([z, v]))
        z = A @ z + B @ v
    return np.array(pairs)


def _room(inner: Limits, outer: Limits) -> Array:
    """How much wider `outer` is, row by row; 1 for a row that limits nothing."""
    room = np.maximum(outer.upper - inner.upper, inner.lower - outer.lower)
    return np.where(room > 0, room, 1.0)
