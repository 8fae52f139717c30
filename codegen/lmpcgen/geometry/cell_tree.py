"""Point location among simplices in any dimension, as far as a short list of their corners."""

import heapq
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lmpcgen.geometry.hull import Hull
from lmpcgen.support.arrays import Array, Indices

DEPTH_LIMIT = 24
_DIRECTIONS, _TRIED = 32, 2  # faces whose normals are weighed for a cut, and those that are cut
_MOST_CELLS = 1024  # each takes some milliseconds to make
_FLAT = 1e-14  # a volume


@dataclass(frozen=True, eq=False)
class CellTree:
    """Node k leads to children[k][normal . x >= offset]. The root is 0, and a number from
    len(planes) on is that many plus a cell."""

    planes: Array  # (normal, offset), with |normal| = 1
    children: Indices
    # For each, the corners of every simplex that comes within reach, the likeliest first.
    cells: list[Indices]
    depth: int


@dataclass(eq=False)
class _Cell:
    vertices: Array
    simplices: Indices  # those that may meet it
    corners: Indices
    depth: int
    plane: Array | None = None
    halves: list["_Cell"] = field(default_factory=list)


def cell_tree(points: Array, simplices: Indices, reach: float, short: int, total: int) -> CellTree:
    """Halve the fullest cell until all lists are `short`, or they hold about `total` corners."""
    cutter = _Cutter(points, simplices, reach)
    corners = np.unique(simplices)
    root = _Cell(Hull.of(points[corners]).vertices, np.arange(len(simplices)), corners, 0)
    # A cell that holds a point lists all of its neighbours, so no cut gets below the most of them.
    ends = simplices[:, :, None] * len(points) + simplices[:, None, :]
    short = max(short, int(np.bincount(np.unique(ends) // len(points)).max()) + len(points.T))
    made, queue, listed = [root], [(-len(corners), 0)], len(corners)
    while queue and -queue[0][0] > short and listed < total and len(made) < 2 * _MOST_CELLS:
        cell = made[heapq.heappop(queue)[1]]
        cell.plane, cell.halves = cutter.cut(cell)
        listed += sum(len(half.corners) for half in cell.halves) - len(cell.corners)
        for half in cell.halves:
            if half.depth < DEPTH_LIMIT:
                heapq.heappush(queue, (-len(half.corners), len(made)))
            made.append(half)
    nodes, leaves = [c for c in made if c.halves], [c for c in made if not c.halves]
    number = {cell: index for index, cell in enumerate(nodes + leaves)}
    return CellTree(
        np.reshape([node.plane for node in nodes], (-1, points.shape[1] + 1)),
        np.array([number[half] for node in nodes for half in node.halves], dtype=np.intp),
        [_likeliest_first(points, simplices[leaf.simplices]) for leaf in leaves],
        max(leaf.depth for leaf in leaves),
    )


def _likeliest_first(points: Array, simplices: Indices) -> Indices:
    """Each simplex votes for its corners. A large one counts for somewhat more than a sliver."""
    volumes = np.abs(np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]))
    weights = np.maximum(volumes, _FLAT) ** (0.5 / points.shape[1])
    corners, voted = np.unique(simplices.ravel(), return_inverse=True)
    votes = np.bincount(voted, np.repeat(weights, simplices.shape[1]))
    return corners[np.argsort(-votes, kind="stable")]


class _Cutter:
    """A simplex leaves a cell only once a plane is found between them, so none is ever missed."""

    def __init__(self, points: Array, simplices: Indices, reach: float) -> None:
        self.points, self.simplices, self.reach = points, simplices, reach
        corners = points[simplices]
        inward = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        normals = np.concatenate([inward.sum(axis=1, keepdims=True), -inward], axis=1)
        sizes = np.linalg.norm(normals, axis=2, keepdims=True)
        self.normals = np.where(sizes > 0, normals, 1.0)
        self.normals /= np.linalg.norm(self.normals, axis=2, keepdims=True)
        self.offsets = np.einsum("skn,sjn->skj", self.normals, corners).max(axis=2) + reach
        self.rng = np.random.default_rng(0)

    def cut(self, cell: _Cell) -> tuple[Array, list[_Cell]]:
        """The simplices are long and thin, so their own faces give the best directions."""
        faces = self.rng.integers(self.normals.shape[1], size=_DIRECTIONS)
        normals = self.normals[self.rng.choice(cell.simplices, _DIRECTIONS), faces]
        heights = (self.points @ normals.T)[self.simplices[cell.simplices]]
        own = cell.vertices @ normals.T
        lowest = np.clip(heights.min(axis=1), own.min(axis=0), own.max(axis=0))
        highest = np.clip(heights.max(axis=1), own.min(axis=0), own.max(axis=0))
        offsets = np.median((lowest + highest) / 2, axis=0)
        below, above = lowest <= offsets + self.reach, highest >= offsets - self.reach
        cuts = [
            (
                np.r_[normals[k], offsets[k]],
                [
                    self._half(cell, own[:, k] - offsets[k], below[:, k]),
                    self._half(cell, offsets[k] - own[:, k], above[:, k]),
                ],
            )
            for k in np.argsort(below.sum(axis=0) ** 2 + above.sum(axis=0) ** 2)[:_TRIED]
        ]
        return min(cuts, key=lambda cut: sum(len(half.corners) ** 2 for half in cut[1]))

    def _half(self, cell: _Cell, heights: Array, reaching: NDArray[np.bool_]) -> _Cell:
        vertices, near = _clipped(cell.vertices, heights - self.reach), cell.simplices[reaching]
        nearest = (self.normals[near].reshape(-1, vertices.shape[1]) @ vertices.T).min(axis=1)
        meeting = near[(nearest.reshape(len(near), -1) <= self.offsets[near]).all(axis=1)]
        kept = meeting if len(meeting) else near
        return _Cell(vertices, kept, np.unique(self.simplices[kept]), cell.depth + 1)


def _clipped(vertices: Array, heights: Array) -> Array:
    """The vertices of the part of their hull where the height is not positive."""
    kept, lost = heights <= 0, heights > 0
    share = heights[kept, None] / (heights[kept, None] - heights[lost])
    start = vertices[kept, None]
    crossings = start + share[..., None] * (vertices[lost] - start)
    return Hull.of(np.vstack([vertices[kept], *crossings])).vertices
