"""States to try a controller on, for a table of either method. All in the user's units."""

from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from lmpcgen.control.columns import Columns
from lmpcgen.control.plant import plant_of
from lmpcgen.errors import InputError
from lmpcgen.geometry.sampling import inside, on_boundary
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Where = Literal["interior", "boundary", "vertices", "outside"]


@lru_cache(maxsize=8)
def columns_of(table: Table) -> Columns:
    """A vertex table's columns in its own frame, with their hulls kept between calls."""
    return Columns.of(table, plant_of(table))


def sample_states(
    table: Table, count: int, rng: np.random.Generator, where: Where = "interior"
) -> Array:
    """`count` rows, placed relative to the safe set. Vertices repeat only once all are used.

    "outside" is outside the safe set. The LMPC's domain is larger, so it may serve some of those.
    """
    if where not in get_args(Where):
        raise InputError(f"where: {where!r} is not known. Use {', '.join(get_args(Where))}.")
    if table.method == "tube":
        from lmpcgen.control.tube.sampling import tube_states

        return tube_states(table, count, rng, where)
    columns = columns_of(table)
    hull, frame = columns.safe_set, columns.plant.frame
    if where == "vertices":
        return table.X.T[np.resize(rng.permutation(hull.corners), count)]
    if where == "interior":
        return frame.user_state(inside(hull, count, rng))
    points = on_boundary(hull, count, rng)
    if where == "outside":
        normals = hull.facets.H[np.argmax(points @ hull.facets.H.T - hull.facets.h, axis=1)]
        if not hull.volume:  # a flat set's last rows face away from it everywhere
            normals = hull.facets.H[-1] * rng.choice([-1.0, 1.0], (count, 1))
        # Scaling about the operating point moves no facet that passes through it; the normal does.
        size = np.abs(hull.vertices).max() or 1.0
        points = points * rng.uniform(1.05, 2.0, (count, 1)) + 0.01 * size * normals
    return frame.user_state(points)


def in_goal(table: Table, x: Array) -> bool:
    """Whether x lies in the goal set O."""
    if table.method == "tube":
        from lmpcgen.control.tube.sampling import in_tube_goal

        return in_tube_goal(table, x)
    columns = columns_of(table)
    return columns.goal.contains(columns.plant.frame.scaled_state(x))
