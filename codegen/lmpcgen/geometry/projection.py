"""The nearest point of a convex hull."""

import numpy as np
from scipy.optimize import nnls

from lmpcgen.geometry.hull import Hull, blocks
from lmpcgen.support.arrays import Array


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
    result = np.zeros(len(points))
    outside = np.flatnonzero(hull.facets.excess(points) > 0)
    if hull.simplices.shape[1] > 2:
        vertices = hull.vertices
        for row in outside:
            offset = nearest_weights(vertices, points[row]) @ vertices - points[row]
            result[row] = offset @ offset
        return result
    if hull.simplices.shape[1] == 1:  # a point or a segment
        first, last = hull.points[hull.simplices[:1, 0]], hull.points[hull.simplices[-1:, 0]]
    elif points.shape[1] == 2:
        first, last = hull.points[hull.simplices[:, 0]], hull.points[hull.simplices[:, 1]]
    else:  # a polygon in space: the distance within its plane, and the distance to that plane
        vertices = hull.vertices
        axes = np.linalg.svd(vertices - vertices[0])[2]
        inner, across = np.split((points - vertices[0]) @ axes.T, [2], axis=1)
        polygon = Hull.of((vertices - vertices[0]) @ axes[:2].T)
        return np.asarray(squared_distances(polygon, inner) + np.sum(across**2, axis=1))
    edges = last - first
    lengths = np.maximum(np.sum(edges**2, axis=1), 1e-300)
    for part in blocks(len(outside), edges.size):
        offsets = points[outside[part], None] - first
        along = np.clip(np.sum(offsets * edges, axis=2) / lengths, 0.0, 1.0)
        result[outside[part]] = np.sum((offsets - along[..., None] * edges) ** 2, axis=2).min(
            axis=1
        )
    return result
