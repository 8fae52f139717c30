"""The tube's cross-section O: a zonotope that is invariant by construction."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.methods.tube.model import guarded_inputs, guarded_states
from lmpcgen.support.arrays import Array

MAX_GENERATORS = 16_384
THINNEST = 1e-12  # keeps G0 invertible when W is flat and the margin is 0


def covered(plant: Plant) -> Plant:
    """The plant with W replaced by a centred parallelotope around it, which O is built from."""
    axes = _tightest_axes(plant)
    rows = _inverse(axes)
    radius = np.maximum(plant.W.support(rows), plant.W.support(-rows))
    return replace(plant, W=Polytope.box(-radius, radius, axes))


def invariant_generators(plant: Plant, K: Array) -> Array:
    """G = [G0, A_K G0, ..., A_K^(s-1) G0], with W + margin + A_K^s G0 inside G0's parallelotope.

    One step moves each block onto the next, and the first block takes up the rest. So O is
    invariant for any s that has such a G0; a longer chain is only tighter.
    """
    axes = _tightest_axes(plant)
    inverse = _inverse(axes)
    radius = _radius(plant, inverse)
    X, U = guarded_states(plant), guarded_inputs(plant, K)
    rows, room = np.vstack([X.H, U.H @ K]), np.r_[X.h, U.h] + 1e-9
    closed_loop, eye = plant.A + plant.B @ K, np.eye(plant.n)
    blocks, spread, fitting = [axes], np.zeros_like(rows), None
    while len(blocks) * plant.n <= MAX_GENERATORS:
        spread += np.abs(rows @ blocks[-1])
        least, tail = spread @ radius, closed_loop @ blocks[-1]
        if (least > room).any():
            raise _too_wide(plant, K, axes)
        returned = np.abs(inverse @ tail)
        if np.abs(np.linalg.eigvals(returned)).max() < 0.99:
            widened = np.linalg.solve(eye - returned, radius)
            waste = spread @ widened - least
            if (waste <= room - least).all():
                fitting = len(blocks), widened
            if (waste <= np.minimum(0.04 * least + 0.002 * room, 0.1 * (room - least))).all():
                break
        blocks.append(tail)
    if fitting is None:
        raise NoSolutionError(
            f"The closed loop is too slow for a tube of {MAX_GENERATORS} generators. "
            "Sample less often (system.dt), or make the gain faster (a larger cost.Q, or goal.K)."
        )
    return np.hstack([block * fitting[1] for block in blocks[: fitting[0]]])


def _inverse(matrices: Array) -> Array:
    return np.asarray(np.linalg.inv(matrices), dtype=float)


def _radius(plant: Plant, rows: Array) -> Array:
    """The half-widths that hold W and the margin, between faces with these normals."""
    reach = np.maximum(plant.W.support(rows), plant.W.support(-rows))
    return np.asarray(reach + np.abs(rows) @ np.maximum(plant.margin, THINNEST))


@lru_cache(maxsize=4)
def _tightest_axes(plant: Plant) -> Array:
    """The edges of a small parallelotope around W, by exchanging one edge at a time."""
    W, axes = plant.W, np.eye(plant.n)
    if W.is_box:
        return axes
    pool = [*axes, *W.E.T]
    if W.corners is not None:
        points = W.corners @ W.E.T
        pool += [*np.linalg.eigh(points.T @ points)[1].T]
        pool += [a - b for a, b in combinations(points[:: 1 + len(points) // 17], 2)]
    pool = [edge / np.abs(edge).max() for edge in pool if edge.any()]

    def log_volumes(trials: Array) -> Array:
        volumes = np.linalg.slogdet(trials)[1]
        sound = volumes > -25
        rows = _inverse(np.where(sound[:, None, None], trials, axes))
        radii = _radius(plant, rows.reshape(-1, plant.n)).reshape(len(trials), -1)
        sound &= np.abs(rows).sum(axis=2).max(axis=1) < 300
        return np.where(sound, volumes + np.log(radii).sum(axis=1), np.inf)

    def exchanged(edges: Array) -> tuple[float, Array]:
        volume = float(log_volumes(edges[None])[0])
        for _ in range(2 * plant.n):
            trials = np.vstack(
                [np.where(slot, np.array(pool)[..., None], edges) for slot in axes > 0]
            )
            volumes = log_volumes(trials).round(9)
            if volumes.min() > volume - 1e-3:
                break
            volume, edges = float(volumes.min()), trials[np.argmin(volumes)]
        return volume, edges

    # Single exchanges cannot turn onto a flat W, so start from its own directions as well.
    spanning = W.E * (W.upper - W.lower) if W.corners is None else W.E @ W.corners.T
    return min(exchanged(axes), exchanged(np.linalg.svd(spanning)[0]), key=lambda f: f[0])[1]


def _too_wide(plant: Plant, K: Array, axes: Array) -> NoSolutionError:
    """Names the constraint that the tube breaks, and the share of W that would fit."""
    X, U = guarded_states(plant), guarded_inputs(plant, K)
    rows, room = np.vstack([X.H, U.H @ K]), np.r_[X.h, U.h]
    block, used = axes * _radius(plant, _inverse(axes)), np.zeros(len(rows))
    for _ in range(MAX_GENERATORS // plant.n):
        used += np.abs(rows @ block).sum(axis=1)
        block = (plant.A + plant.B @ K) @ block
    shares = (room + 1e-9) / np.maximum(used, 1e-300)
    section = "state" if np.argmin(shares) < len(X) else "input"
    if shares.min() <= 1e-6 or not plant.W.extent.any():
        return NoSolutionError(
            f"The operating point has no room for a tube inside [{section}]. Move it off the "
            "boundary or widen the limits; without a disturbance, learning.margin = 0 also works."
        )
    return NoSolutionError(
        f"The disturbance is too large for a tube inside [{section}]: about "
        f"{100 * shares.min():.3g}% of it would fit. Shrink [disturbance], widen [{section}], "
        "or give another goal.K."
    )
