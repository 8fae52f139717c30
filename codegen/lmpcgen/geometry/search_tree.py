"""Point location among triangles: a binary tree of lines that stays right under rounding."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmpcgen.support.arrays import Array, Indices

Line = tuple[float, float]  # slope and offset: a point is above it if y > slope * x + offset
CANDIDATES = 160  # lines tried at a node
DEPTH_LIMIT = 100


@dataclass(frozen=True, eq=False)
class SearchTree:
    """The nodes in preorder, the side below each line first, and the leaves in order."""

    lines: Array
    first_sizes: Indices  # nodes in each node's first subtree
    leaves: Indices  # triangles
    depth: int


@dataclass(frozen=True, eq=False)
class _Node:
    line: Line
    below: "_Node | int"
    above: "_Node | int"


def search_tree(
    triangles: Array, region: Array, blur: float, reach: float, stored: Callable[[Array], Array]
) -> SearchTree:
    """A tree that takes each point of the convex polygon `region` to a triangle within `reach`.

    That holds although a point within `blur` of a line may go either way. `stored` rounds a
    number as the tree will hold it.
    """
    builder = _Builder(triangles, blur, reach, stored)
    root = builder.build(region, list(enumerate(triangles)), 0)
    lines: list[Line] = []
    sizes: list[int] = []
    leaves: list[int] = []

    def flatten(node: "_Node | int") -> int:
        if not isinstance(node, _Node):
            leaves.append(node)
            return 0
        at = len(lines)
        lines.append(node.line)
        sizes.append(0)
        depth = flatten(node.below)
        sizes[at] = len(lines) - at - 1
        return 1 + max(depth, flatten(node.above))

    depth = flatten(root)
    return SearchTree(np.reshape(lines, (-1, 2)), np.array(sizes, int), np.array(leaves), depth)


class _Builder:
    def __init__(
        self, triangles: Array, blur: float, reach: float, stored: Callable[[Array], Array]
    ) -> None:
        self.triangles, self.blur, self.reach, self.stored = triangles, blur, reach, stored
        self.lowest, self.highest = triangles.min(axis=1) - reach, triangles.max(axis=1) + reach
        self.thin = reach / 4  # a piece that crosses a line by less stays on one side
        self.edge_lines = self._through(triangles, np.roll(triangles, 1, axis=1))

    def build(self, cell: Array, pieces: list[tuple[int, Array]], depth: int) -> "_Node | int":
        """`cell` holds every point that can arrive; `pieces` are the triangles' parts in it."""
        if depth > DEPTH_LIMIT:
            raise ArithmeticError("the triangles do not cover the region")
        if len(pieces) <= 3 and (cover := self._cover(cell)) is not None:
            return cover
        line = self._best_line(pieces) if len(pieces) > 1 else None
        if line is None:
            if (cover := self._cover(cell)) is not None:
                return cover
            line, pieces = self._trimming_line(cell), []
        sides: list[_Node | int] = []
        for sign in (1.0, -1.0):
            part = _clip(cell, sign * _heights(line, cell) - self.blur)
            kept = []
            for index, piece in pieces:
                heights = sign * _heights(line, piece)
                if heights.min() < -self.thin:
                    whole = heights.max() <= self.thin
                    kept.append((index, piece if whole else _clip(piece, heights)))
            sides.append(self.build(part, kept, depth + 1) if len(part) else 0)
        return _Node(line, *sides)

    def _through(self, first: Array, second: Array) -> Array:
        run, rise = np.moveaxis(second - first, -1, 0)
        steepest = 16 / self.blur
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = self.stored(np.clip(np.nan_to_num(rise / run), -steepest, steepest))
        x, y = np.moveaxis((first + second) / 2, -1, 0)
        return np.stack([slope, self.stored(y - slope * x)], axis=-1)

    def _best_line(self, pieces: list[tuple[int, Array]]) -> Line | None:
        """The edge that best halves the pieces, and cuts few of them."""
        lines = np.unique(self.edge_lines[[index for index, _ in pieces]].reshape(-1, 2), axis=0)
        lines = lines[:: max(1, len(lines) * len(pieces) // (CANDIDATES * 2000))]
        points = np.vstack([piece for _, piece in pieces])
        starts = np.cumsum([0] + [len(piece) for _, piece in pieces[:-1]])
        slopes, offsets = lines[:, :1], lines[:, 1:]
        heights = (points[:, 1] - slopes * points[:, 0] - offsets) / np.hypot(slopes, 1)
        below = (np.minimum.reduceat(heights, starts, axis=1) < -self.thin).sum(axis=1)
        above = (np.maximum.reduceat(heights, starts, axis=1) > self.thin).sum(axis=1)
        useful = (np.minimum(below, above) > 0) & (np.maximum(below, above) < len(pieces))
        if not useful.any():
            return None
        score = np.where(useful, below**BALANCE + above**BALANCE, np.inf)
        slope, offset = lines[score.argmin()]
        return float(slope), float(offset)

    def _near(self, cell: Array) -> Indices:
        overlap = (self.lowest <= cell.max(axis=0)) & (self.highest >= cell.min(axis=0))
        return np.flatnonzero(overlap.all(axis=1))

    def _cover(self, cell: Array) -> int | None:
        """A triangle within reach of the whole cell."""
        near = self._near(cell)
        if not len(near):
            raise ArithmeticError("the triangles do not cover the region")
        gaps = _distances(self.triangles[near], cell).max(axis=1)
        return int(near[gaps.argmin()]) if gaps.min() <= self.reach else None

    def _trimming_line(self, cell: Array) -> Line:
        """For a cell that blur has drawn out into a needle: cut it off where a triangle ends."""
        spans = np.linalg.norm(cell[:, None] - cell, axis=2)
        first, last = cell[list(np.unravel_index(spans.argmax(), spans.shape))]
        axis = (last - first) / spans.max()
        near = self._near(cell)
        own = near[_distances(self.triangles[near], cell.mean(axis=0)[None]).argmin()]
        corners = self.triangles[own]
        ends = corners[[(corners @ axis).argmin(), (corners @ axis).argmax()]]
        across = np.array([-axis[1], axis[0]])
        ends = np.vstack([ends, (first + last) / 2])
        lines = np.vstack([self._through(ends - across, ends + across), self.edge_lines[own]])
        for slope, offset in lines[[0, 1, 3, 4, 5]]:
            heights = _heights((slope, offset), cell)
            if min(heights.max(), -heights.min()) > self.reach / 2:
                return float(slope), float(offset)
        return float(lines[2, 0]), float(lines[2, 1])


BALANCE = 1.15


def _heights(line: Line, points: Array) -> Array:
    return (points[:, 1] - line[0] * points[:, 0] - line[1]) / float(np.hypot(line[0], 1))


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
    edges = (np.roll(triangles, -1, axis=1) - triangles)[:, :, None]
    offsets = points - triangles[:, :, None]
    share = np.sum(offsets * edges, axis=3) / np.maximum(np.sum(edges**2, axis=3), 1e-300)
    gaps = np.linalg.norm(offsets - np.clip(share, 0, 1)[..., None] * edges, axis=3).min(axis=1)
    turns = edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0]
    return np.where((turns > 0).all(axis=1) | (turns < 0).all(axis=1), 0.0, gaps)
