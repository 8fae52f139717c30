"""Disturbances that know the controller, and go for what its guarantee rests on."""

from collections.abc import Iterator

import numpy as np

from lmpcgen.control.plant import plant_of
from lmpcgen.control.sampling import columns_of
from lmpcgen.control.simulation import Disturbance, make_disturbance
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_LONGEST_SIEGE = 30  # steps


def make_adversary(table: Table, rng: np.random.Generator) -> Disturbance:
    """For one run: by the toss of a coin, against the state constraints or against the method."""
    if rng.random() < 0.5:
        return make_disturbance(table.problem, "adversarial", rng)
    return _against_tube(table, rng) if table.method == "tube" else _against_safe_set(table)


def _against_safe_set(table: Table) -> Disturbance:
    """The vertex of W that takes the next state farthest through a facet of the safe set."""
    columns = columns_of(table)
    facets, frame = columns.safe_set.facets, columns.plant.frame
    normals = facets.H / frame.state
    pushes = table.problem.W.farthest(normals)
    room = facets.h - np.sum(normals * pushes, axis=1)
    return lambda nominal: pushes[np.argmax(normals @ (nominal - frame.x_op) - room)]


def _against_tube(table: Table, rng: np.random.Generator) -> Disturbance:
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
