"""The cheapest mix of a table's columns that gives a point, by a solver of its own (HiGHS)."""

import math

import numpy as np
from scipy.optimize import linprog

from lmpcgen.support.arrays import Array

_TIGHT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "presolve": False,
}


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
    constraints = {"A_eq": matrix, "b_eq": np.r_[point, 1.0], "bounds": np.c_[lower, upper]}
    # On the hull's edge the simplex method can end with no verdict.
    for method, options in (("highs", _TIGHT), ("highs", {}), ("highs-ipm", {})):
        found = linprog(cost, method=method, options=options, **constraints)
        if found.status == 0:
            return float(found.fun)
    return math.inf
