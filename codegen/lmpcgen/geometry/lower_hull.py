"""The largest convex function below given values at given points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmpcgen.geometry.hull import Span, blocks, largest_products, qhull
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.support.arrays import Array, Indices

VERTICAL = 1e-8  # a facet whose unit normal points down by less than this is a wall
_VERTICAL = 1e-13  # a facet that faces down by less is a wall
_TIED = 1e-7  # of the values: planes this close may each hold the point
_MISSED, _OUTSIDE = (
    1e-12,
    1e-10,
)  # a miss beyond these tries the tied simplices, then their nearest point


@dataclass(frozen=True, eq=False)
class LowerHull:
    """Piecewise affine: plane k holds on simplex k. Outside the points' hull it extrapolates."""

    points: Array
    values: Array
    corners: Indices  # the points that matter for the function or its domain
    simplices: Indices
    planes: Array  # rows of (slope, offset)

    @staticmethod
    def of(points: Array, values: Array) -> "LowerHull":
        span = Span.of(points)
        if span.rank == 0:
            best = np.array([values.argmin()])
            planes = np.r_[np.zeros(points.shape[1]), values.min()][None]
            return LowerHull(points, values, best, best[None], planes)
        height = float(np.abs(values).max()) or 1.0
        # A lid above the centre gives the cloud volume even when all values are equal.
        lid = np.r_[np.zeros(span.rank), 3.0]
        hull = qhull(np.vstack([np.c_[span.coordinates(points), values / height], lid]))
        down = -hull.equations[:, -2]
        real = (hull.simplices < len(points)).all(axis=1)
        lower = real & (down > VERTICAL)
        scaled = hull.equations[lower] * (height / down[lower])[:, None]
        slopes = scaled[:, :-2] @ span.axes
        planes = np.c_[slopes, scaled[:, -1] - slopes @ span.centre]
        corners = np.unique(hull.simplices[real & (down > _VERTICAL)]).astype(np.intp)
        return LowerHull(points, values, corners, hull.simplices[lower].astype(np.intp), planes)

    def __call__(self, points: Array) -> Array:
        return largest_products(np.c_[points, np.ones(len(points))], self.planes)

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """For each point, the highest plane and its value there."""
        lifted = np.c_[points, np.ones(len(points))]
        parts = blocks(len(points), len(self.planes))
        top = np.concatenate([(lifted[part] @ self.planes.T).argmax(axis=1) for part in parts])
        return top, np.einsum("pn,pn->p", lifted, self.planes[top])

    def weights(self, points: Array) -> tuple[Indices, Array]:
        """For each point, its simplex and the convex weights that come nearest to it."""
        found = self.locate(points)[0]
        corners, (weights, miss) = self.simplices[found], self._barycentric(found, points)
        # Coplanar simplices tie for the top plane, so look through all those that come close.
        slack = _TIED * (np.abs(self.values).max() or 1.0)
        for row in np.flatnonzero(miss > _MISSED):
            heights = self.planes[:, :-1] @ points[row] + self.planes[:, -1]
            tied = np.flatnonzero(heights >= heights.max() - slack)
            tried, missed = self._barycentric(tied, points[row])
            best = missed.argmin()
            corners[row], weights[row] = self.simplices[tied[best]], tried[best]
            if missed[best] > _OUTSIDE:
                corners[row], weights[row] = self._nearest(self.simplices[tied], points[row])
        return corners, weights

    @cached_property
    def _inverses(self) -> Array:
        """For each simplex, the map from an offset from its first corner to the other weights."""
        corners = self.points[self.simplices]
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        if edges.shape[1] != edges.shape[2]:
            return np.asarray(np.linalg.pinv(edges), dtype=float)
        regular = np.linalg.det(edges) != 0  # triangulating a facet can leave flat simplices
        inverses = np.zeros_like(edges)
        inverses[regular] = np.linalg.inv(edges[regular])
        return inverses

    def _barycentric(self, which: Indices, points: Array) -> tuple[Array, Array]:
        """Clipped barycentric weights of each point in its simplex, and how far they miss it."""
        corners = self.points[self.simplices[which]]
        rest = np.einsum("pkn,pn->pk", self._inverses[which], points - corners[:, 0])
        weights = np.maximum(np.hstack([1 - rest.sum(axis=1, keepdims=True), rest]), 0.0)
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, np.abs(np.einsum("pk,pkn->pn", weights, corners) - points).max(axis=1)

    def _nearest(self, simplices: Indices, point: Array) -> tuple[Indices, Array]:
        """Weights by least squares, for slivers and for points just outside the domain."""
        near = np.unique(simplices)
        weights = nearest_weights(self.points[near], point)
        used = np.argsort(-weights)[: simplices.shape[1]]
        return near[used], weights[used] / weights[used].sum()
