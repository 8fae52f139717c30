"""Searches for what the proof of a vertex table asks. None needs to be right."""

from fractions import Fraction

import numpy as np
from scipy.spatial import ConvexHull

from lmpcgen.certificate.exact import Matrix, Points, Vector
from lmpcgen.control.plant import root
from lmpcgen.emit.witness.search import Search, floats
from lmpcgen.geometry.hull import Hull, Span, blocks
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.linear import linear_program

WEIGHT_STEPS = 2**32
_THRIFT = 1e-5  # of a budget, left for the rounding of the weights


def facets(points: Points) -> list[list[float]]:
    H = Hull.of(_cloud(points)).facets.H
    return list((H / np.abs(H).sum(axis=1, keepdims=True)).tolist())


def surface(points: Points, rows: Matrix, wanted: Vector) -> list[list[int]]:
    """The simplices of the hull's boundary, each led by the row that it lies farthest beyond."""
    x, H, levels = _cloud(points), floats(rows), floats(wanted)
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
    L = root(floats(weight))
    vertices = _cloud(goal) @ L.T
    corners = Hull.of(vertices).corners
    return [_pairs(corners, nearest_weights(vertices[corners], p)) for p in floats(points) @ L.T]


def mixes(
    lifted: Points, targets: Matrix, budgets: Vector, residual: Fraction
) -> list[list[list[int]]]:
    """For each target, a mix of columns (x, J) within `residual` of it, and cheap enough."""
    cloud, points, reach = _cloud(lifted), floats(targets), 0.9 * float(residual)
    x, J = cloud[:, :-1], cloud[:, -1]
    answers = []
    located = zip(points, floats(budgets), *LowerHull.of(x, J).weights(points), strict=True)
    for point, budget, columns, weights in located:
        miss = np.abs(weights @ x[columns] - point).max()
        if miss > reach or weights @ J[columns] > budget - _THRIFT * abs(budget):
            # Where Q is steep, the columns' rounding alone moves it by more than the tolerance.
            offsets = (x - point).T / reach
            rows, unit = np.vstack([offsets, -offsets]), max(abs(budget), 1e-9 * J.max(), 1e-300)
            found = linear_program(
                J / unit,
                below=(rows, np.ones(len(rows))),
                equal=(np.ones((1, len(J))), [1.0]),
                bounds=(0, None),
            )
            if found.x is not None:
                columns, weights = np.arange(len(J)), found.x
        answers.append(_pairs(columns, weights))
    return answers


def _pairs(indices: Indices, weights: Array) -> list[list[int]]:
    steps = np.rint(weights * WEIGHT_STEPS).astype(np.int64)
    used = steps > 0
    return list(np.c_[indices[used], steps[used] // np.gcd.reduce(steps[used])].tolist())


def _cloud(points: Points) -> Array:
    return np.array([[value / points.denominator for value in row] for row in points.rows])


SEARCHES: dict[str, Search] = {
    "facets": facets,
    "surface": surface,
    "nearest": nearest,
    "mixes": mixes,
}
