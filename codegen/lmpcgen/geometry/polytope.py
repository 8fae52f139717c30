"""Bounded sets kept in a form whose support function is cheap in any dimension."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from lmpcgen.geometry.hull import Hull
from lmpcgen.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Polytope:
    """{E d : d in D}, where D is the hull of `corners` if given, else the box [lower, upper].

    With corners, `lower` and `upper` are their bounding box.
    """

    E: Array
    lower: Array
    upper: Array
    corners: Array | None = None

    @staticmethod
    def box(lower: Array, upper: Array, E: Array | None = None) -> "Polytope":
        return Polytope(np.eye(len(lower)) if E is None else E, lower, upper)

    @staticmethod
    def hull(points: Array, E: Array | None = None) -> "Polytope":
        E = np.eye(points.shape[1]) if E is None else E
        return Polytope(E, points.min(axis=0), points.max(axis=0), points)

    def mapped(self, matrix: Array) -> "Polytope":
        return Polytope(matrix @ self.E, self.lower, self.upper, self.corners)

    def farthest(self, directions: Array) -> Array:
        """A vertex that maximises each direction (the last axis holds the coordinates)."""
        weights = directions @ self.E
        if self.corners is None:
            return np.asarray(np.where(weights > 0, self.upper, self.lower) @ self.E.T)
        return np.asarray(self.corners[np.argmax(weights @ self.corners.T, axis=-1)] @ self.E.T)

    def support(self, directions: Array) -> Array:
        return np.asarray(np.sum(directions * self.farthest(directions), axis=-1))

    @property
    def extent(self) -> Array:
        """The largest magnitude of each coordinate."""
        eye = np.eye(len(self.E))
        return np.maximum(self.support(eye), self.support(-eye))

    @property
    def is_box(self) -> bool:
        """Whether the set itself, and not just D, is an axis-aligned box."""
        edges = self.E[:, self.upper > self.lower]
        return self.corners is None and bool((np.count_nonzero(edges, axis=0) <= 1).all())

    @cached_property
    def vertices(self) -> Array:
        """Every vertex. A box has 2^p, so avoid this beyond a few dimensions."""
        if self.corners is not None:
            points = self.corners @ self.E.T
        else:
            points = np.zeros((1, len(self.E)))
            for column, ends in zip(self.E.T, np.c_[self.lower, self.upper], strict=True):
                points = _extreme(np.vstack([points + end * column for end in ends]))
        return _extreme(points)

    def padded(self, radius: Array) -> "Polytope":
        """The Minkowski sum with the box [-radius, radius]."""
        if not radius.any():
            return self
        eye = np.eye(len(radius))
        if self.is_box:
            return Polytope.box(-self.support(-eye) - radius, self.support(eye) + radius)
        if self.corners is None:
            lower, upper = np.r_[self.lower, -radius], np.r_[self.upper, radius]
            return Polytope.box(lower, upper, np.hstack([self.E, eye]))
        shifts = np.array(list(product(*zip(-radius, radius, strict=True))))
        sums = self.vertices[:, None, :] + shifts
        return Polytope.hull(_extreme(sums.reshape(-1, len(radius))))


def _extreme(points: Array) -> Array:
    size = np.abs(points).max(axis=0)
    return points[Hull.of(points / np.where(size > 0, size, 1.0)).corners]
