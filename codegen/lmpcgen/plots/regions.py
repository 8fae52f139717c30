"""A table's sets in one or two of its states, as rows of points in the user's units."""

import numpy as np

from lmpcgen.control.sampling import columns_of
from lmpcgen.geometry.hull import Hull
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_DIRECTIONS = 360  # in which a tube's outline is exact
_INSIDE = 1 - 1e-4  # a cut stops short of the edge, where rounding decides what is inside


def safe_shadow(table: Table, states: list[int]) -> Array:
    """The corners of the safe set's projection, in order."""
    return _shadow(table, table.X, states)


def goal_shadow(table: Table, states: list[int]) -> Array:
    return _shadow(table, table.problem.x_op[:, None] if table.O is None else table.O, states)


def cut(table: Table, states: list[int], rays: int, rings: int) -> Array:
    """A mesh over the safe set, with the other states at the operating point.

    Its shape is rings x rays x n, from the operating point outwards. The last ray repeats the
    first. Along one state there are two rays, the negative one first.
    """
    x_op, unit = table.problem.x_op, table.scale[states]
    if len(states) == 1:
        plane = np.array([[-1.0], [1.0]])
    else:  # evenly around the shadow, however slender that is
        offsets = (safe_shadow(table, states) - x_op[states]) / unit
        _, sizes, axes = np.linalg.svd(np.vstack([offsets, np.zeros((2, 2))]), full_matrices=False)
        plane = _circle(rays) * np.maximum(sizes / (sizes[0] or 1.0), 1e-3) @ axes
    directions = np.zeros((len(plane), table.problem.n))
    directions[:, states] = plane
    edge = directions * _reach(table, directions)[:, None] * table.scale
    if len(states) == 2:
        edge = np.vstack([edge, edge[:1]])
    return np.asarray(x_op + np.linspace(0, _INSIDE, rings)[:, None, None] * edge)


def _reach(table: Table, directions: Array) -> Array:
    """How many times each scaled direction fits in the safe set."""
    if table.method == "tube":
        from lmpcgen.control.tube.model import tube_of
        from lmpcgen.control.tube.sampling import extent_along

        tube = tube_of(table)
        return np.array([extent_along(tube, direction) for direction in directions])
    facets = columns_of(table).safe_set.facets
    rates = directions @ facets.H.T
    leaving = rates > 1e-12
    room = np.maximum(facets.h, 0.0) / np.where(leaving, rates, 1.0)
    return np.asarray(np.min(room, axis=1, where=leaving, initial=np.inf))


def _shadow(table: Table, columns: Array, states: list[int]) -> Array:
    unit, centre = table.scale[states], table.problem.x_op[states]
    points = (columns[states].T - centre) / unit
    if table.G is not None:
        G = table.G[states].T / unit
        size = np.abs(points).max(axis=0) + np.abs(G).sum(axis=0)
        around = _circle(_DIRECTIONS) if len(states) == 2 else np.array([[-1.0], [1.0]])
        around /= np.where(size > 0, size, 1.0)
        points = points[np.argmax(around @ points.T, axis=1)] + np.sign(around @ G.T) @ G
    corners = Hull.of(points).vertices
    offsets = corners - corners.mean(axis=0)
    order = offsets[:, 0] if len(states) == 1 else np.arctan2(offsets[:, 1], offsets[:, 0])
    return np.asarray(centre + corners[np.argsort(order)] * unit)


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])
