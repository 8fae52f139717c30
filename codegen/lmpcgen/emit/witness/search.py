"""One search for each kind of question that the proof asks. None needs to be right."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import linprog, nnls
from scipy.spatial import ConvexHull

from lmpcgen.certificate.exact import Matrix, Points, Vector
from lmpcgen.control.plant import root
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, Span, blocks, corners_of
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.support.arrays import Array, Indices

WEIGHT_STEPS = 2**32
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def multipliers(rows: Matrix, limits: Vector, directions: Matrix) -> list[list[list[float]]]:
    """For each direction, the (row, multiplier) pairs that bound it over {rows x <= limits}."""
    H, h = _floats(rows), _floats(limits)
    size = float(np.abs(h).max()) or 1.0
    region, corners = Halfspaces(H, h / size), None
    answers = []
    for direction in _floats(directions):
        found = _parallel_row(region, direction)
        if found is None:
            if corners is None and region.dimension <= 4:
                corners = corners_of(region)
            if corners is None:
                best = linprog(-direction, H, region.h, bounds=(-1e6, 1e6), options=_TIGHT).x
            else:
                best = corners[np.argmax(corners @ direction)]
            gaps = np.zeros(len(H)) if best is None else np.maximum(region.h - H @ best, 0.0)
            # Multipliers that add up to the direction, on rows that are tight at its best point.
            matrix = np.vstack([H.T, gaps])
            found = nnls(matrix, np.r_[direction, 0.0], maxiter=100 * sum(matrix.shape))[0]
        answers.append([[int(row), float(found[row])] for row in np.flatnonzero(found > 0)])
    return answers


def _parallel_row(region: Halfspaces, direction: Array) -> Array | None:
    H, found = region.H, np.zeros(len(region))
    factors = np.maximum(H @ direction, 0.0) / np.maximum(np.sum(H * H, axis=1), 1e-300)
    rest = np.abs(direction - factors[:, None] * H).sum(axis=1)
    parallel = rest <= 2.0**-23 * np.abs(direction).sum()
    best = np.argmin(np.where(parallel, factors * region.h + rest, np.inf))
    found[best] = factors[best]
    return found if parallel[best] else None


def facets(points: Points) -> list[list[float]]:
    H = Hull.of(_cloud(points)).facets.H
    return list((H / np.abs(H).sum(axis=1, keepdims=True)).tolist())


def surface(points: Points, rows: Matrix, wanted: Vector) -> list[list[int]]:
    """The simplices of the hull's boundary, each led by the row that it lies farthest beyond."""
    x, H, levels = _cloud(points), _floats(rows), _floats(wanted)
    if x.shape[1] == 1:
        simplices = np.array([[x.argmin()], [x.argmax()]])
    else:  # joggled, since Qhull's triangulations of neighbouring flat facets need not match
        inner = Span.of(x).coordinates(x)
        simplices = np.sort(ConvexHull(inner, qhull_options="QJ").simplices, axis=1)
        simplices = np.unique(simplices, axis=0)
    chosen = [
        ((x[simplices[part]] @ H.T).min(axis=1) - levels).argmax(axis=1)
        for part in blocks(len(simplices), H.size)
    ]
    return list(np.c_[np.concatenate(chosen), simplices].tolist())


def nearest(goal: Points, weight: Matrix, points: Matrix) -> list[list[list[int]]]:
    """The weights of the goal's point that is nearest to each point, in the weight's norm."""
    L = root(_floats(weight))
    vertices = _cloud(goal) @ L.T
    corners = Hull.of(vertices).corners
    return [_pairs(corners, nearest_weights(vertices[corners], p)) for p in _floats(points) @ L.T]


def mixes(
    lifted: Points, targets: Matrix, budgets: Vector, residual: Fraction
) -> list[list[list[int]]]:
    """For each target, a mix of columns (x, J) within `residual` of it, and cheap enough."""
    cloud, points, reach = _cloud(lifted), _floats(targets), 0.9 * float(residual)
    x, J = cloud[:, :-1], cloud[:, -1]
    answers = []
    located = zip(points, _floats(budgets), *LowerHull.of(x, J).weights(points), strict=True)
    for point, budget, columns, weights in located:
        miss = np.abs(weights @ x[columns] - point).max()
        if miss > reach or weights @ J[columns] > budget - 1e-5 * abs(budget):
            # Where Q is steep, the columns' rounding alone moves it by more than the tolerance.
            offsets = (x - point).T / reach
            rows, unit = np.vstack([offsets, -offsets]), max(abs(budget), 1e-9 * J.max(), 1e-300)
            found = linprog(J / unit, rows, np.ones(len(rows)), np.ones((1, len(J))), [1.0])
            if found.status == 0:
                columns, weights = np.arange(len(J)), found.x
        answers.append(_pairs(columns, weights))
    return answers


def _pairs(indices: Indices, weights: Array) -> list[list[int]]:
    steps = np.rint(weights * WEIGHT_STEPS).astype(np.int64)
    used = steps > 0
    return list(np.c_[indices[used], steps[used] // np.gcd.reduce(steps[used])].tolist())


def _floats(values: Matrix | Vector) -> Array:
    return np.array(values, dtype=float)


def _cloud(points: Points) -> Array:
    return np.array([[value / points.denominator for value in row] for row in points.rows])


SEARCHES: dict[str, Callable[..., Any]] = {
    "digests": dict,
    "multipliers": multipliers,
    "facets": facets,
    "surface": surface,
    "nearest": nearest,
    "mixes": mixes,
}
