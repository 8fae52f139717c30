"""Convex hulls of point clouds of any dimension, flat ones included."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.support.arrays import Array, Indices

FLAT = 1e-9  # a cloud thinner than this share of its length has lost a dimension
_SLIVER = 20  # times as long as it is thick
_ROUNDING = 1e-14  # of the coordinates: a thinner cloud is a point


@dataclass(frozen=True, eq=False)
class Span:
    """The affine hull of a cloud, with coordinates in which the cloud is round."""

    centre: Array
    axes: Array  # rank x n: coordinates are axes @ (x - centre)
    normals: Array  # orthonormal directions in which the cloud has no extent

    @staticmethod
    def of(points: Array) -> "Span":
        centre = points.mean(axis=0)
        padded = np.vstack([points - centre, np.zeros((points.shape[1],) * 2)])
        _, sizes, directions = np.linalg.svd(padded / np.sqrt(len(points)), full_matrices=False)
        rank = int(np.sum(sizes > max(FLAT * sizes[0], _ROUNDING * np.abs(points).max())))
        return Span(centre, directions[:rank] / sizes[:rank, None], directions[rank:])

    @property
    def rank(self) -> int:
        return len(self.axes)

    def coordinates(self, points: Array) -> Array:
        return (points - self.centre) @ self.axes.T


def qhull(points: Array) -> Any:
    """A triangulated hull of a full-dimensional, well-scaled cloud."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(points, qhull_options="Qt Qx" if points.shape[1] > 4 else "Qt")
    except QhullError:
        # Nearly coplanar facets defeated merging; joggling moves points by about 1e-11.
        return ConvexHull(points, qhull_options="QJ")


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of `points`."""

    points: Array
    corners: Indices  # which points are vertices
    facets: Halfspaces  # unit normals; a flat hull has a pair of rows per lost dimension
    simplices: Indices  # a triangulation of the boundary
    facet_of: Indices  # the facet that each of those simplices lies on
    volume: float  # 0 when flat

    @staticmethod
    def of(points: Array) -> "Hull":
        span = Span.of(points)
        inner = span.coordinates(points)
        if span.rank == 0:
            simplices, normals, volume = np.zeros((1, 1), dtype=np.intp), np.zeros((0, 0)), 0.0
            facet_of = np.zeros(1, dtype=np.intp)
        elif span.rank == 1:
            simplices = np.array([[inner.argmax()], [inner.argmin()]])
            normals, facet_of = np.array([[1.0], [-1.0]]), np.arange(2)
            volume = float(np.ptp(inner))
        else:
            hull = qhull(inner)
            simplices, volume = hull.simplices.astype(np.intp), float(hull.volume)
            first, facet_of = distinct_rows(hull.equations.round(10))
            normals = hull.equations[first, :-1]
        H = np.vstack([normals @ span.axes, span.normals, -span.normals])
        H /= np.linalg.norm(H, axis=1, keepdims=True)
        corners = np.unique(simplices)
        facets = Halfspaces(H, largest_products(H, points[corners]))
        volume = 0.0 if len(span.normals) else volume / abs(np.linalg.det(span.axes))
        return Hull(points, corners, facets, simplices, facet_of, volume)

    @property
    def vertices(self) -> Array:
        return self.points[self.corners]


def flattened(points: Array, thinnest: float) -> Array:
    """The cloud without the directions in which it spans less than that share of its length."""
    centre = points.mean(axis=0)
    _, sizes, axes = np.linalg.svd(points - centre, full_matrices=False)
    thin = axes[sizes < thinnest * sizes[0]]
    return np.asarray(points - (points - centre) @ thin.T @ thin)


def caps(points: Array) -> Halfspaces:
    """Rows across a sliver's tips, far past which a tolerance on its own facets would reach."""
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    long = axes[sizes > _SLIVER * sizes.min()]
    H = np.vstack([long, -long])
    return Halfspaces(H, (H @ points.T).max(axis=1, initial=-np.inf))


def distinct_rows(rows: Array) -> tuple[Indices, Indices]:
    """Where each distinct row first occurs, in sorted order, and which of them each row is."""
    order = np.lexsort(rows.T[::-1])  # many times faster than np.unique along an axis
    new = np.concatenate([[True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)])
    group = np.empty(len(rows), dtype=np.intp)
    group[order] = np.cumsum(new) - 1
    return order[new], group


def blocks(count: int, width: int) -> list[slice]:
    """Slices of `count` rows, few enough at a time that a rows x width product stays small."""
    step = max(8, 120_000 // max(width, 1))  # fits the cache
    return [slice(start, start + step) for start in range(0, max(count, 1), step)]


def largest_products(rows: Array, points: Array) -> Array:
    """For each row, its largest inner product with any point."""
    parts = [(rows[part] @ points.T).max(axis=1) for part in blocks(len(rows), len(points))]
    return np.concatenate(parts)


def corners_of(region: Halfspaces) -> Array | None:
    """The vertices of a bounded set of about unit size, flat or not; None if it is empty."""
    centre = np.zeros(region.dimension)
    if region.h.min() <= FLAT * region.h.max() or region.h.max() <= 0:
        ball = region.largest_ball()
        if ball is None:
            return None
        centre, radius = ball
        if radius <= FLAT * np.abs(region.h).max():
            try:
                return Halfspaces(region.H, np.maximum(region.h, region.H @ centre)).vertices()
            except (ValueError, RuntimeError):  # cdd's floating point gave up on a sliver
                return centre[None]
    # Each facet of the polar set is a vertex.
    polar = Hull.of(region.H / (region.h - region.H @ centre)[:, None]).facets
    return centre + polar.H / polar.h[:, None]
