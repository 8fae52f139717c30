"""Point location among triangles: a binary tree of lines that stays right under rounding.

The top levels are complete and store their lines, which is quick to search. The many nodes below
name two points instead, which is small, and equal subtrees among them are shared.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmpcgen.support.arrays import Array, Indices

DEPTH_LIMIT = 60
EFFORT = 300_000  # pairs of a line and a piece that one node may try

Pieces = list[tuple[int, Array]]  # triangles, each with its part in a cell


@dataclass(frozen=True, eq=False)
class SearchTree:
    """Top node k leads to 2k, or to 2k + 1 if y >= slope * x + offset; the root is 1.

    Below the top, a number under len(edges) is a node, and any other len(edges) plus a triangle.
    """

    levels: int
    lines: Array  # (slope, offset) of the top nodes
    roots: Indices  # what hangs from the top, from left to right
    edges: Indices  # two points per lower node
    children: Indices  # for the right of that edge, then for its left
    depth: int


@dataclass(frozen=True)
class Arithmetic:
    """How the tree will be searched."""

    roundoff: float
    stored: Callable[[float], Array]  # rounds a number as the tree will hold it


def search_tree(
    points: Array, triangles: Indices, region: Array, reach: float, arithmetic: Arithmetic
) -> SearchTree:
    """A tree that takes each point of the convex polygon `region` to a triangle within `reach`.

    That holds whichever way rounding sends a point near a line. Raises ArithmeticError if the
    triangles are too thin for that.
    """
    builder = _Builder(points, triangles, reach, arithmetic)
    levels = max(len(triangles).bit_length() - 1, 0)
    lines, cells = [], [(region, list(enumerate(points[triangles])))]
    for _ in range(levels):
        halved = [builder.halve_by_line(*cell) for cell in cells]
        lines += [line for line, _ in halved]
        cells = [half for _, halves in halved for half in halves]
    roots, depths = zip(*(builder.subtree(*cell, levels) for cell in cells), strict=True)
    nodes = np.array(list(builder.nodes), dtype=int).reshape(-1, 4)

    def numbered(links: Indices) -> Indices:
        return np.where(links < 0, len(nodes) + ~links, links)

    top = np.reshape(lines, (-1, 2))
    return SearchTree(
        levels, top, numbered(np.array(roots)), nodes[:, :2], numbered(nodes[:, 2:]), max(depths)
    )


class _Builder:
    """A cell is a polygon that holds every point that can arrive. Triangle k is linked as ~k."""

    def __init__(
        self, points: Array, triangles: Indices, reach: float, arithmetic: Arithmetic
    ) -> None:
        self.points, self.triangles, self.corners = points, triangles, points[triangles]
        self.reach, self.arithmetic = reach, arithmetic
        self.lowest = self.corners.min(axis=1) - reach
        self.highest = self.corners.max(axis=1) + reach
        self.thin = reach / 4  # a piece that crosses a line by less stays on one side
        ends = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2), axis=2)
        self.edges, sides = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
        self.sides = sides.reshape(-1, 3)
        self.edge_rows = self._rows(self.edges)
        self.nodes: dict[tuple[int, ...], int] = {}

    def halve_by_line(
        self, cell: Array, pieces: Pieces
    ) -> tuple[tuple[float, float], list[tuple[Array, Pieces]]]:
        edge = self._best_edge(pieces)
        if edge is None:  # a line above everything
            return (0.0, 1e30), [(cell, pieces), (cell[:0], [])]
        first, second = self.points[edge]
        (run, rise), (x, y) = second - first, (first + second) / 2
        roundoff, stored = self.arithmetic.roundoff, self.arithmetic.stored
        slope = float(stored(rise / run if abs(rise) * roundoff < 16 * abs(run) else 16 / roundoff))
        offset = float(stored(y - slope * x))
        length = np.hypot(slope, 1)
        blur = 2.1 * roundoff * np.max(np.abs(cell) @ [abs(slope), 1]) / length
        row = np.array([-slope, 1, -offset]) / length
        return (slope, offset), self._halves(cell, pieces, row, blur)

    def subtree(self, cell: Array, pieces: Pieces, depth: int) -> tuple[int, int]:
        """Its link, and the depth of its deepest leaf."""
        if not len(cell):
            return ~0, depth
        if depth > DEPTH_LIMIT:
            raise ArithmeticError("the triangles are too thin to tell apart")
        edge = self._best_edge(pieces)
        if edge is None or len(pieces) <= 3:
            near = self._near(cell)
            gaps = _distances(self.corners[near], cell).max(axis=1)
            if gaps.min() <= self.reach:
                return ~int(near[gaps.argmin()]), depth
        if edge is None:
            edge, pieces = self._trimming_edge(cell), []
        row = self._rows(edge[None])[0]
        blur = (
            3.1 * self.arithmetic.roundoff * np.max(abs(cell - self.points[edge[0]]) @ abs(row[:2]))
        )
        (right, one), (left, other) = (
            self.subtree(*half, depth + 1) for half in self._halves(cell, pieces, row, blur)
        )
        node = int(edge[0]), int(edge[1]), right, left
        return self.nodes.setdefault(node, len(self.nodes)), max(one, other)

    def _rows(self, edges: Indices) -> Array:
        """Rows whose product with (x, y, 1) is the distance to the left of each edge."""
        first, second = self.points[edges[:, 0]], self.points[edges[:, 1]]
        normals = (second - first)[:, ::-1] * [-1, 1]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        return np.asarray(np.c_[normals, -np.sum(normals * first, axis=1)])

    def _halves(
        self, cell: Array, pieces: Pieces, row: Array, blur: float
    ) -> list[tuple[Array, Pieces]]:
        halves: list[tuple[Array, Pieces]] = [
            (_clip(cell, sign * (cell @ row[:2] + row[2]) - blur), []) for sign in (1, -1)
        ]
        for index, piece in pieces:
            heights = piece @ row[:2] + row[2]
            below, above = heights.min() < -self.thin, heights.max() > self.thin
            if below:
                halves[0][1].append((index, _clip(piece, heights) if above else piece))
            if above:
                halves[1][1].append((index, _clip(piece, -heights) if below else piece))
        return halves

    def _best_edge(self, pieces: Pieces) -> Indices | None:
        """The edge that best halves the pieces, and cuts few of them."""
        if len(pieces) < 2:
            return None
        tried = np.unique(self.sides[[index for index, _ in pieces]])
        tried = tried[:: max(1, len(tried) * len(pieces) // EFFORT)]
        rows = self.edge_rows[tried]
        heights = rows[:, :2] @ np.vstack([piece for _, piece in pieces]).T + rows[:, 2:]
        starts = np.cumsum([0] + [len(piece) for _, piece in pieces[:-1]])
        below = (np.minimum.reduceat(heights, starts, axis=1) < -self.thin).sum(axis=1)
        above = (np.maximum.reduceat(heights, starts, axis=1) > self.thin).sum(axis=1)
        useful = (np.minimum(below, above) > 0) & (np.maximum(below, above) < len(pieces))
        if not useful.any():
            return None
        return np.asarray(self.edges[tried[np.where(useful, below**2 + above**2, np.inf).argmin()]])

    def _near(self, cell: Array) -> Indices:
        overlap = (self.lowest <= cell.max(axis=0)) & (self.highest >= cell.min(axis=0))
        if not overlap.all(axis=1).any():
            raise ArithmeticError("the triangles do not cover the region")
        return np.flatnonzero(overlap.all(axis=1))

    def _trimming_edge(self, cell: Array) -> Indices:
        """For a cell that rounding has drawn out into a needle: cut it where a triangle ends."""
        near = self._near(cell)
        own = near[_distances(self.corners[near], cell.mean(axis=0)[None]).argmin()]
        stray = cell[_distances(self.corners[[own]], cell).argmax()]
        pairs = np.meshgrid(self.triangles[own], np.unique(self.triangles))
        edges = np.stack(pairs, axis=2).reshape(-1, 2)
        rows = self._rows(edges)
        heights = rows[:, :2] @ np.vstack([stray, self.corners[own]]).T + rows[:, 2:]
        heights *= np.sign(heights[:, :1])
        gaps = np.where(heights[:, 1:].max(axis=1) <= self.thin / 16, heights[:, 0], 0.0)
        if gaps.max() <= self.thin:
            raise ArithmeticError("the triangles do not cover the region")
        return np.asarray(edges[gaps.argmax()])


def _clip(polygon: Array, heights: Array) -> Array:
    """The part of a convex polygon where the height, given at its vertices, is not positive."""
    kept = []
    for k in range(len(polygon)):
        before, here = heights[k - 1], heights[k]
        if before * here < 0:
            kept.append(polygon[k - 1] + before / (before - here) * (polygon[k] - polygon[k - 1]))
        if here <= 0:
            kept.append(polygon[k])
    return np.reshape(kept, (-1, 2))


def _distances(triangles: Array, points: Array) -> Array:
    """From each triangle (rows) to each point (columns)."""
    edges = (triangles[:, [1, 2, 0]] - triangles)[:, :, None]
    offsets = points - triangles[:, :, None]
    share = np.sum(offsets * edges, axis=3) / np.maximum(np.sum(edges**2, axis=3), 1e-300)
    gaps = np.linalg.norm(offsets - np.clip(share, 0, 1)[..., None] * edges, axis=3).min(axis=1)
    turns = edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0]
    return np.where((turns > 0).all(axis=1) | (turns < 0).all(axis=1), 0.0, gaps)
