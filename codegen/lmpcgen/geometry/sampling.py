"""Random points of a convex hull."""

import numpy as np

from lmpcgen.geometry.hull import Hull, Span
from lmpcgen.support.arrays import Array


def on_boundary(hull: Hull, count: int, rng: np.random.Generator) -> Array:
    """Points of the boundary, each piece of it as likely as the cone from the centre to it."""
    span, pieces = Span.of(hull.vertices), hull.points[hull.simplices]
    if span.rank != pieces.shape[1]:
        cones = np.ones(len(pieces))
    else:
        cones = np.abs(np.linalg.det(span.coordinates(pieces)))
    chosen = pieces[rng.choice(len(pieces), count, p=cones / cones.sum())]
    weights = rng.dirichlet(np.ones(pieces.shape[1]), count)
    return np.asarray(np.einsum("pk,pkn->pn", weights, chosen))


def inside(hull: Hull, count: int, rng: np.random.Generator) -> Array:
    """Points spread uniformly over the hull."""
    centre = hull.vertices.mean(axis=0)
    share = rng.random((count, 1)) ** (1 / hull.simplices.shape[1])
    return np.asarray(centre + share * (on_boundary(hull, count, rng) - centre))


def on_edges(hull: Hull, count: int, rng: np.random.Generator) -> Array:
    """Points between two corners of one piece of the boundary."""
    pieces = rng.permuted(hull.simplices[rng.integers(len(hull.simplices), size=count)], axis=1)
    first, second = hull.points[pieces[:, 0]], hull.points[pieces[:, -1]]
    return np.asarray(first + rng.random((count, 1)) * (second - first))
