"""The data by which the C finds a state's simplex: bisection, a search tree, or the LP itself."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lmpcgen.control.rounding import Tolerances
from lmpcgen.emit.cdata import CData
from lmpcgen.geometry.cell_tree import cell_tree
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.geometry.search_tree import Arithmetic, search_tree
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.grid import rounded

_CHEAPEST = 1e-11  # of the largest cost: the least that Qhull tells from 0
_HULL_ERROR = 1e-12  # in float64, Qhull's own errors pass the roundoff
_SHORT_LIST = 40  # columns, which take about as long to price as the pivot that follows
_LISTINGS = 24  # of each column at the average, at most: that bounds the flash
_LEAST_REACH = 1e-9  # of a triangle past its edges, so that slivers leave no gap


@dataclass(frozen=True)
class Locator:
    header: str
    limit: tuple[str, int, str]  # its worst case, for the public header

    @property
    def is_simplex(self) -> bool:
        return self.header == "locate_by_simplex.h"


def add_locator(data: CData, columns: Columns, tolerance: Tolerances, with_planes: bool) -> Locator:
    """`with_planes` adds the pieces of Q, which only the native optimiser needs."""
    n = columns.plant.n
    locator = None
    if n <= 2 and columns.safe_set.volume > 0:
        add = _add_line if n == 1 else _add_tree
        locator = add(data, columns, tolerance, with_planes)
    data.define("LOOKUP_COVERS_GOAL", locator is not None, "else the goal set is tested first")
    data.define("HAS_CELLS", locator is None, "that list columns for the simplex method")
    return locator or _add_cells(data, columns, tolerance)


def _add_cells(data: CData, columns: Columns, tolerance: Tolerances) -> Locator:
    n, boundary = columns.plant.n, columns.safe_set.simplices
    pieces = _pieces(columns)[0]
    # Q's steepest pieces are lost among its walls, so the boundary's own simplices stand in.
    boundary = boundary[~np.isin(boundary, pieces).all(axis=1)]
    simplices = np.vstack(
        [np.pad(each, ((0, 0), (0, n + 1 - each.shape[1])), "edge") for each in (pieces, boundary)]
    )
    # A plan's last state may be outside by its slack in every coordinate.
    reach = 2 * max(tolerance.residual, tolerance.state_slack)
    tree = cell_tree(columns.x, simplices, reach, _SHORT_LIST, _LISTINGS * len(columns))
    lists = [in_fours(cell) for cell in tree.cells]
    data.define("CELL_PLANES", len(tree.planes), "of the search tree")
    data.define("CELL_DEPTH", tree.depth, "of that tree")
    data.define("CELL_COLUMNS", max(map(len, lists)), "in the longest list")
    data.define("CELL_REACH", 2 * n * reach, "a cell lists every piece of Q that is this near")
    data.define("LOOKUP_TURNS", simplex_turns(n), "of the simplex method, at most")
    if len(tree.planes):
        data.reals("cell_planes", tree.planes, "(normal, offset); the root is 0")
        data.integers("cell_children", tree.children, "a node, or CELL_PLANES plus a cell")
    data.integers("cell_starts", np.cumsum([0, *map(len, lists)]) // 4, "of the lists, in fours")
    data.integers("cell_columns", np.concatenate(lists), "each cell's list", len(columns) - 1)
    limit = "SAFE_MAX_PIVOTS", simplex_turns(n), "the safe policy's worst case"
    return Locator("locate_by_simplex.h", limit)


def simplex_turns(dimension: int) -> int:
    """A sixth more than the most that were seen. Phase 1, on which safety rests, needs half."""
    return (dimension + 1) * (dimension + 4)


def in_fours(listed: Indices) -> Indices:
    """The simplex method prices four columns at a time, and a repeat does no harm."""
    return np.pad(listed, (0, -len(listed) % 4), "edge")


def _pieces(columns: Columns) -> tuple[Indices, Array]:
    """Q's simplices and planes. In the goal set only its own vertices count, for u = K x."""
    m = len(columns.goal.vertices)
    outside = columns.goal.states.facets.excess(columns.x) > 0
    used = np.flatnonzero(outside | (np.arange(len(columns)) < m))
    # A neighbour that costs next to nothing would tie with them, and reach into the goal set.
    costs = np.where(used < m, 0.0, np.maximum(columns.J[used], _CHEAPEST * columns.J.max()))
    Q = LowerHull.of(columns.x[used], costs)
    return used[Q.simplices], Q.planes


def _depth_limit(depth: int) -> tuple[str, int, str]:
    return "SAFE_MAX_DEPTH", depth, "comparisons: the safe policy's worst case"


def _add_line(data: CData, columns: Columns, _: Tolerances, with_planes: bool) -> Locator:
    segments, planes = _pieces(columns)
    ends = np.unique(segments)
    ends = ends[np.argsort(columns.x[ends, 0])]
    data.define("SEGMENTS", len(ends) - 1, "pieces of Q")
    data.integers("line_columns", ends, "the corners of Q, from left to right")
    if with_planes:
        middles = (columns.x[ends[1:]] + columns.x[ends[:-1]]) / 2
        on_top = (np.c_[middles, np.ones(len(middles))] @ planes.T).argmax(axis=1)
        data.reals("cost_planes", planes[on_top], "(slope, offset) of each piece of Q")
    return Locator("locate_on_line.h", _depth_limit((len(ends) - 2).bit_length()))


def _add_tree(
    data: CData, columns: Columns, tolerance: Tolerances, with_planes: bool
) -> Locator | None:
    triangles, planes = _pieces(columns)
    corners = columns.x[triangles]
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    triangles = np.take_along_axis(triangles, np.argsort(opposite, axis=1, kind="stable"), axis=1)
    roundoff = max(tolerance.roundoff, _HULL_ERROR)
    unit = roundoff * float(np.abs(columns.x).max())
    shifts = unit * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    region = _in_order(Hull.of((columns.safe_set.vertices[:, None] + shifts).reshape(-1, 2)))
    reach = min(max(16 * unit, _LEAST_REACH), tolerance.residual * 0.7)
    arithmetic = Arithmetic(roundoff, partial(rounded, precision=data.precision))
    try:
        tree = search_tree(columns.x, triangles, region, reach, arithmetic)
    except ArithmeticError:
        return None  # the hull was too thin for its triangles to be trusted; the LP needs none
    data.define("TOP_LEVELS", tree.levels, "of the search tree, whose nodes store their lines")
    data.define("TREE_DEPTH", tree.depth, "of that tree, with its lower nodes")
    data.define("LOWER_NODES", len(tree.edges), "below them, which name two columns instead")
    data.reals("top_lines", np.vstack([[0, 0], tree.lines]), "(slope, offset); the root is 1")
    data.integers("lower_roots", tree.roots, "a lower node, or LOWER_NODES plus a triangle")
    if len(tree.edges):
        data.integers("lower_edges", tree.edges, "two columns each")
        data.integers("lower_children", tree.children, "to the right of that edge, and to its left")
    data.integers("triangle_columns", triangles, "the pieces of Q, longest edge first")
    if with_planes:
        data.reals("cost_planes", planes, "(slope, offset) of each")
    return Locator("locate_in_plane.h", _depth_limit(tree.depth))


def _in_order(polygon: Hull) -> Array:
    offsets = polygon.vertices - polygon.vertices.mean(axis=0)
    return polygon.vertices[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
