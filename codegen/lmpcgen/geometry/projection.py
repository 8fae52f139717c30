"""The nearest point of a convex hull."""

from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from lmpcgen.geometry.hull import Hull, blocks
from lmpcgen.support.arrays import Array

_ON_FACET, _ROUNDING = 1e-12, 1e-16  # how far outside rounding leaves a foot: relative, absolute


def nearest_weights(vertices: Array, point: Array) -> Array:
    """Convex weights of the point of the vertices' hull that is nearest to `point`."""
    offsets = (vertices - point).T
    size = np.abs(offsets).max() or 1.0
    # Fitting (0, 1) with non-negative weights finds the nearest point, up to their sum.
    matrix = np.vstack([offsets / size, np.ones(len(vertices))])
    weights, _ = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * sum(matrix.shape))
    return np.asarray(weights / weights.sum())


def squared_distances(hull: Hull, points: Array) -> Array:
    """The squared distance from each point to the hull."""
    H, (_, rank) = hull.facets.H, hull.simplices.shape
    result = np.zeros(len(points))
    outside = np.flatnonzero(hull.facets.excess(points) > 0)
    if not len(outside):
        return result
    points = points[outside]
    if rank == 1:  # a point or a segment
        result[outside] = _to_edges(hull.points[hull.simplices[[0, -1], 0]][None], points)
    elif rank <= 3 and hull.volume:
        # Unless the foot on the most violated facet's plane is in the hull, an edge is nearest.
        excess = points @ H.T - hull.facets.h
        depth, facet = excess.max(axis=1), excess.argmax(axis=1)
        missed = (
            hull.facets.excess(points - depth[:, None] * H[facet]) > _ON_FACET * depth + _ROUNDING
        )
        result[outside] = depth**2
        if missed.any():
            ends = np.vstack([hull.simplices[:, pair] for pair in combinations(range(rank), 2)])
            result[outside[missed]] = _to_edges(hull.points[ends], points[missed])
    else:
        vertices = hull.vertices
        nearest = np.array([nearest_weights(vertices, point) @ vertices for point in points])
        result[outside] = np.sum((nearest - points) ** 2, axis=1)
    return result


def _to_edges(ends: Array, points: Array) -> Array:
    """The squared distance from each point to the nearest of some segments."""
    first, edges = ends[:, 0], ends[:, 1] - ends[:, 0]
    lengths = np.maximum(np.einsum("en,en->e", edges, edges), 1e-300)
    parts = []
    for part in blocks(len(points), edges.size):
        offsets = points[part, None] - first
        along = np.clip(np.einsum("pen,en->pe", offsets, edges) / lengths, 0.0, 1.0)
        offsets -= along[..., None] * edges
        parts.append(np.einsum("pen,pen->pe", offsets, offsets).min(axis=1))
    return np.concatenate(parts)
