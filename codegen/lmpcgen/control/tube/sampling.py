"""Questions about a tube table's safe set: Q, membership of O, and samples."""

from typing import Literal

import numpy as np
from scipy.optimize import linprog

from lmpcgen.control.tube.model import Tube, tube_of
from lmpcgen.errors import CheckError
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Bounds = list[tuple[float, float | None]]

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def cost_to_go(tube: Tube, y: Array) -> float:
    """Q at one scaled state."""
    if not (np.abs(y) <= 2).all():
        return np.inf
    matrix, bounds = _equations(tube)
    cost = np.r_[tube.J, np.zeros(tube.G.shape[1])]
    least = _minimum(cost, matrix, np.r_[y, 1.0], bounds)
    return np.inf if least is None else max(least, 0.0)


def extent_along(tube: Tube, direction: Array) -> float:
    """The largest a for which a * direction lies in the safe set."""
    matrix, bounds = _equations(tube)
    matrix = np.column_stack([matrix, np.r_[-direction, 0.0]])
    cost, target = -np.eye(1, matrix.shape[1], matrix.shape[1] - 1)[0], np.r_[0 * direction, 1.0]
    least = _minimum(cost, matrix, target, [*bounds, (0.0, None)])
    if least is None:
        raise CheckError("The safe set's boundary could not be found: the LP solver failed.")
    return -least


def farthest(tube: Tube, directions: Array) -> Array:
    """For each row, the vertex of the safe set that maximises it."""
    columns = tube.X[np.argmax(directions @ tube.X.T, axis=1)]
    return np.asarray(columns + np.sign(directions @ tube.G) @ tube.G.T)


def in_tube_goal(table: Table, x: Array) -> bool:
    """Whether a state in the user's units lies in O."""
    G = tube_of(table).G
    y = (x - table.problem.x_op) / table.scale
    if not (np.abs(y) <= 2).all():
        return False
    size = np.abs(G).sum(axis=1)
    G, y = G / size[:, None], y / size
    # Least squares settles most states: it gives a witness, or a direction that separates.
    normal = np.linalg.lstsq(G @ G.T, y, rcond=None)[0]
    xi = normal @ G
    if np.abs(xi).max() <= 1 and np.allclose(G @ xi, y, atol=1e-9):
        return True
    if normal @ y > np.abs(xi).sum() * (1 + 1e-9):
        return False
    return _minimum(0 * xi, G, y, [(-1.0, 1.0)] * len(xi)) is not None


def tube_states(
    table: Table,
    count: int,
    rng: np.random.Generator,
    where: Literal["interior", "boundary", "vertices", "outside"] = "interior",
) -> Array:
    """Rows of states in the user's units."""
    tube = tube_of(table)
    size = np.abs(tube.X).max(axis=0) + np.abs(tube.G).sum(axis=1)
    if where == "vertices":
        points = farthest(tube, rng.normal(size=(count, tube.plant.n)) / size)
    else:
        corners = farthest(tube, rng.normal(size=(3 * count, tube.plant.n)) / size)
        mixes = rng.dirichlet(np.full(3, 0.5), count)
        points = np.einsum("ik,ikj->ij", mixes, corners.reshape(count, 3, tube.plant.n))
        if where == "interior":
            points *= rng.uniform(0.05, 0.999, (count, 1)) ** 0.5
        else:
            points /= np.abs(points).max(axis=1, keepdims=True, initial=1e-300)
            points *= np.array([extent_along(tube, point) for point in points])[:, None]
        if where == "outside":
            points *= rng.uniform(1.05, 2.0, (count, 1))
    return tube.plant.frame.user_state(points)


def _minimum(cost: Array, matrix: Array, target: Array, bounds: Bounds) -> float | None:
    """None if the LP is infeasible. Nearly parallel generators can trip the simplex method."""
    result = linprog(cost, A_eq=matrix, b_eq=target, bounds=bounds, options=_TIGHT)
    if result.status != 0:
        result = linprog(cost, A_eq=matrix, b_eq=target, bounds=bounds)
    if result.status not in (0, 2):
        result = linprog(cost, A_eq=matrix, b_eq=target, bounds=bounds, method="highs-ipm")
    return float(result.fun) if result.status == 0 else None


def _equations(tube: Tube) -> tuple[Array, Bounds]:
    """[X G; 1 0], and the bounds on (lambda, xi)."""
    M, g = len(tube.J), tube.G.shape[1]
    matrix = np.vstack([np.hstack([tube.X.T, tube.G]), np.r_[np.ones(M), np.zeros(g)]])
    return matrix, [*[(0.0, None)] * M, *[(-1.0, 1.0)] * g]
