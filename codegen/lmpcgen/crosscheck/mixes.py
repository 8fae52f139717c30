"""The cheapest mix of a table's columns that gives a point, by a solver of its own (HiGHS)."""

import math

import numpy as np

from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_FEASIBLE = 1e-9  # well below the slack of any runtime


def cheapest_mix(
    columns: Array, J: Array, point: Array, slack: Array | float, generators: Array | None = None
) -> float:
    """min J lambda, with lambda columns + xi generators within `slack` of the point; else inf.

    Columns and generators are rows. The weights lambda are convex, and |xi| <= 1.
    """
    size = len(point)
    free = np.zeros((0, size)) if generators is None else generators
    rows = np.vstack([columns, free, np.eye(size)]).T
    matrix = np.vstack([rows, np.arange(rows.shape[1]) < len(J)])
    room = np.broadcast_to(slack, size)
    lower = np.r_[np.zeros(len(J)), -np.ones(len(free)), -room]
    upper = np.r_[np.full(len(J), np.inf), np.ones(len(free)), room]
    cost = np.r_[J, np.zeros(len(free) + size)]
    equal, bounds = (matrix, np.r_[point, 1.0]), np.c_[lower, upper]
    found = linear_program(cost, equal=equal, bounds=bounds, tolerance=_FEASIBLE, presolve=False)
    return math.inf if found.x is None else found.value
