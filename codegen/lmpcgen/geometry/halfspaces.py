"""Sets given by inequalities."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_THIN = 1e-8  # a width that linear programs cannot tell from none, in a set of about unit size
_EMPTY = 1e-7  # HiGHS's own tolerance: a radius below minus this is no rounding


@dataclass(frozen=True, eq=False)
class Halfspaces:
    """{x : H x <= h}, with finite entries. It may be flat or unbounded, or have no rows."""

    H: Array
    h: Array

    @staticmethod
    def box(lower: Array, upper: Array) -> "Halfspaces":
        """Rows for the finite bounds."""
        eye = np.eye(len(lower))
        H, h = np.vstack([eye, -eye]) + 0.0, np.concatenate([upper, -lower])
        return Halfspaces(H[np.isfinite(h)], h[np.isfinite(h)])

    @property
    def dimension(self) -> int:
        return int(self.H.shape[1])

    @property
    def is_bound(self) -> np.ndarray:
        """Which rows limit a single coordinate."""
        return np.asarray(np.count_nonzero(self.H, axis=1) == 1)

    def __len__(self) -> int:
        return len(self.h)

    def __and__(self, other: "Halfspaces") -> "Halfspaces":
        return Halfspaces(np.vstack([self.H, other.H]), np.concatenate([self.h, other.h]))

    def excess(self, points: Array) -> Array:
        """The largest H x - h of each point: positive outside the set."""
        return np.asarray(np.max(points @ self.H.T - self.h, axis=-1, initial=-np.inf))

    def tightened(self, by: Array | float) -> "Halfspaces":
        return Halfspaces(self.H, self.h - by)

    def shrunk(self, radius: Array) -> "Halfspaces":
        """The points that stay inside when moved by up to `radius` in each coordinate."""
        return self.tightened(np.abs(self.H) @ radius)

    def in_frame(self, origin: Array, scale: Array) -> "Halfspaces":
        """The same set for y = (x - origin) / scale, each row's largest entry being 1."""
        H = self.H * scale
        size = np.max(np.abs(H), axis=1, initial=0.0)
        h, real = self.h - self.H @ origin, size > 0  # a zero row of a non-empty set says nothing
        return Halfspaces(H[real] / size[real, None], h[real] / size[real])

    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper limits that single-coordinate rows set; infinite where none does."""
        H, h = self.H[self.is_bound], self.h[self.is_bound, None]
        ratio = h / np.where(H == 0, 1.0, H)
        lower = np.max(np.where(H < 0, ratio, -np.inf), axis=0, initial=-np.inf)
        upper = np.min(np.where(H > 0, ratio, np.inf), axis=0, initial=np.inf)
        return lower, upper

    def support(self, direction: Array) -> float:
        """max direction . x over the set: inf if unbounded, -inf if empty."""
        found = linear_program(-direction, below=(self.H, self.h), presolve=False)
        return np.inf if np.isnan(found.value) else -found.value

    def largest_ball(self) -> tuple[Array, float] | None:
        """The centre and radius of a largest ball in a bounded set; None if the set is empty."""
        size = float(np.abs(self.h).max()) or 1.0
        rows = np.c_[self.H, np.linalg.norm(self.H, axis=1)]
        found = linear_program(-np.eye(rows.shape[1])[-1], below=(rows, self.h / size))
        if found.x is None or found.x[-1] < -_EMPTY:
            return None
        centre = found.x[:-1] * size
        return centre, float(np.min((self.h - self.H @ centre) / rows[:, -1]))

    def minimal(self, tolerance: float = 1e-12) -> "Halfspaces":
        """Without the rows that the others imply."""
        if self.is_bound.all():
            return Halfspaces.box(*self.bounds())
        keep = np.ones(len(self), dtype=bool)
        for row in reversed(range(len(self))):
            keep[row] = False
            others = Halfspaces(self.H[keep], self.h[keep])
            keep[row] = others.support(self.H[row]) > self.h[row] + tolerance
        return Halfspaces(self.H[keep], self.h[keep])

    def vertices(self) -> Array:
        """The vertices of a bounded, non-empty set. Scale it to about unit size first."""
        try:
            import cdd
        except ImportError:  # it has no wheel for the newest Python on Windows
            return self._vertices_by_qhull()
        rows = np.column_stack([self.h, -self.H]).tolist()
        matrix = cdd.matrix_from_array(rows, rep_type=cdd.RepType.INEQUALITY)
        found = np.array(cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array)
        if not found.size and not self.h.any():
            return np.zeros((1, self.dimension))  # cdd leaves out the apex of a cone
        if not found.size or (found[:, 0] == 0).any():
            raise ValueError("the set is empty or unbounded")
        return np.asarray(found[:, 1:] / found[:, :1], dtype=float)

    def _vertices_by_qhull(self) -> Array:
        """Qhull needs an interior of two dimensions or more, so this works in the affine hull."""
        from scipy.linalg import null_space
        from scipy.spatial import HalfspaceIntersection

        widths = self.h + np.array([self.support(-row) for row in self.H])
        if not np.isfinite(widths).all() or (ball := self.largest_ball()) is None:
            raise ValueError("the set is empty or unbounded")
        flat, centre = widths <= _THIN * np.abs(self.h).max(), ball[0]
        basis = null_space(np.vstack([self.H[flat], np.zeros(self.dimension)]), _THIN)
        facing = np.linalg.norm(self.H @ basis, axis=1) > _THIN
        inner = Halfspaces(self.H[facing] @ basis, (self.h - self.H @ centre)[facing])
        if not inner.dimension or (ball := inner.largest_ball()) is None:
            return centre[None]
        if inner.dimension == 1:
            points = np.array(inner.bounds())
        else:
            points = HalfspaceIntersection(np.c_[inner.H, -inner.h], ball[0]).intersections
        _, distinct = np.unique(np.round(points / _THIN), axis=0, return_index=True)
        return np.asarray(centre + points[distinct] @ basis.T)
