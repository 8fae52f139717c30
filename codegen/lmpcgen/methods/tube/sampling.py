"""Questions about a tube table's safe set: Q, membership of O, and samples."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from lmpcgen.control.plant import plant_of
from lmpcgen.control.simulation import Disturbance
from lmpcgen.errors import CheckError
from lmpcgen.methods.tube.model import Tube, tube_of
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program
from lmpcgen.table.model import Table

_LONGEST_SIEGE = 30  # steps
Bounds = list[tuple[float, float | None]]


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
    found = linear_program(cost, equal=(matrix, target), bounds=bounds, tolerance=1e-9)
    return None if found.x is None else found.value


def _equations(tube: Tube) -> tuple[Array, Bounds]:
    """[X G; 1 0], and the bounds on (lambda, xi)."""
    M, g = len(tube.J), tube.G.shape[1]
    matrix = np.vstack([np.hstack([tube.X.T, tube.G]), np.r_[np.ones(M), np.zeros(g)]])
    return matrix, [*[(0.0, None)] * M, *[(-1.0, 1.0)] * g]


def on_tube_edges(table: Table, count: int, rng: np.random.Generator) -> Array:
    """The face along a direction that is normal to one generator is an edge along it."""
    tube = tube_of(table)
    size = np.abs(tube.X).max(axis=0) + np.abs(tube.G).sum(axis=1)
    X, G = tube.X / size, tube.G.T / size
    lengths = np.linalg.norm(G, axis=1)
    along = rng.choice(len(G), count, p=lengths / lengths.sum())
    directions, unit = rng.normal(size=(count, tube.plant.n)), G[along] / lengths[along, None]
    directions -= unit * np.sum(directions * unit, axis=1, keepdims=True)
    xi = np.sign(directions @ G.T)
    xi[np.arange(count), along] = rng.uniform(-1, 1, count)
    return np.asarray((X[np.argmax(directions @ X.T, axis=1)] + xi @ G) * size)


def against_tube(table: Table, rng: np.random.Generator) -> Disturbance:
    """Sequences that pile the error x - z up against one constraint, then against another."""
    problem, plant = table.problem, plant_of(table)
    rows = np.vstack([plant.X.H / plant.frame.state, plant.U.H / plant.frame.input @ table.K])
    closed_loop = problem.A + problem.B @ table.K

    def sieges() -> Iterator[Array]:
        while True:
            directions = [rows[rng.integers(len(rows))]]
            for _ in range(rng.integers(_LONGEST_SIEGE)):
                directions.append(directions[-1] @ closed_loop)
            yield from problem.W.farthest(np.array(directions[::-1]))

    pushes = sieges()
    return lambda _: next(pushes)
