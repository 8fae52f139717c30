"""Where in the safe set the runs of a campaign begin."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.control.columns import Columns
from lmpcgen.control.plant import plant_of
from lmpcgen.control.sampling import sample_states
from lmpcgen.control.tube.model import tube_of
from lmpcgen.errors import InputError
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Place = Literal["vertices", "edges", "interior", "boundary", "mixed"]
_MIXED: tuple[Place, ...] = ("vertices", "edges", "interior", "boundary")


def choose_starts(
    table: Table, starts: Place | ArrayLike, count: int, rng: np.random.Generator
) -> Array:
    """`count` rows in the user's units: drawn from a place, or the given ones in turn."""
    if not isinstance(starts, str):
        given = _rows(starts, table.problem.n)
        return given[np.arange(count) % len(given)]
    if starts not in get_args(Place):
        known = ", ".join(get_args(Place))
        raise InputError(f"starts: {starts!r} is not known. Give rows of states, or: {known}.")
    places = _MIXED if starts == "mixed" else (starts,)
    share = math.ceil(count / len(places))
    pools = [_drawn(table, place, share, rng) for place in places]
    return np.stack(pools, axis=1).reshape(-1, table.problem.n)[:count]


def _drawn(table: Table, place: str, count: int, rng: np.random.Generator) -> Array:
    if place != "edges":
        return sample_states(table, count, rng, where=place)  # type: ignore[arg-type]
    on_edges = _on_tube_edges if table.method == "tube" else _on_hull_edges
    return plant_of(table).frame.user_state(on_edges(table, count, rng))


def _on_hull_edges(table: Table, count: int, rng: np.random.Generator) -> Array:
    """Points between two corners of one piece of the boundary."""
    hull = Columns.of(table, plant_of(table)).safe_set
    pieces = rng.permuted(hull.simplices[rng.integers(len(hull.simplices), size=count)], axis=1)
    first, second = hull.points[pieces[:, 0]], hull.points[pieces[:, -1]]
    return np.asarray(first + rng.random((count, 1)) * (second - first))


def _on_tube_edges(table: Table, count: int, rng: np.random.Generator) -> Array:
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


def _rows(starts: ArrayLike, n: int) -> Array:
    remedy = f"Give one state per row, each of {n} finite numbers."
    try:
        rows = np.array(starts, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"starts: these are not numbers in rows. {remedy}") from error
    if rows.ndim < 2:
        rows = rows.reshape((-1, 1) if n == 1 else (1, -1))
    if rows.ndim != 2 or rows.shape[1] != n or not len(rows):
        raise InputError(f"starts: got the shape {np.shape(starts)}. {remedy}")
    if not np.isfinite(rows).all():
        raise InputError(f"starts: some are not finite. {remedy}")
    return rows
