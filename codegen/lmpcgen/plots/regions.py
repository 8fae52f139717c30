"""A table's sets in one or two of its states, as rows of points in the user's units."""

import numpy as np

from lmpcgen.geometry.hull import Hull
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import start_reach
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_INSIDE = 1 - 1e-4  # a cut stops short of the edge, where rounding decides what is inside


def safe_shadow(table: Table, states: list[int]) -> Array:
    """The corners of the safe set's projection, in order."""
    return _outline(table, method_of(table).safe_shadow(states), states)


def goal_shadow(table: Table, states: list[int]) -> Array:
    return _outline(table, method_of(table).goal_shadow(states), states)


def cut(table: Table, states: list[int], rays: int, rings: int) -> Array:
    """A mesh over the safe set, with the other states at the operating point.

    Its shape is rings x rays x n, from the operating point outwards. The last ray repeats the
    first. Along one state there are two rays, the negative one first.
    """
    x_op, unit = table.problem.given.x_op, table.scale[states]
    if len(states) == 1:
        plane = np.array([[-1.0], [1.0]])
    else:  # evenly around the shadow, however slender that is
        offsets = (safe_shadow(table, states) - x_op[states]) / unit
        _, sizes, axes = np.linalg.svd(np.vstack([offsets, np.zeros((2, 2))]), full_matrices=False)
        plane = _circle(rays) * np.maximum(sizes / (sizes[0] or 1.0), 1e-3) @ axes
    directions = np.zeros((len(plane), table.problem.given.n))
    directions[:, states] = plane * unit
    edge = directions * start_reach(table, directions)[:, None]
    if len(states) == 2:
        edge = np.vstack([edge, edge[:1]])
    return np.asarray(x_op + np.linspace(0, _INSIDE, rings)[:, None, None] * edge)


def _outline(table: Table, points: Array, states: list[int]) -> Array:
    unit, centre = table.scale[states], table.problem.given.x_op[states]
    corners = Hull.of(points).vertices
    offsets = corners - corners.mean(axis=0)
    order = offsets[:, 0] if len(states) == 1 else np.arctan2(offsets[:, 1], offsets[:, 0])
    return np.asarray(centre + corners[np.argsort(order)] * unit)


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])
