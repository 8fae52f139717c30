"""States and disturbances that test a vertex table. In the user's units."""

import numpy as np

from lmpcgen.control.simulation import Disturbance
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.sampling import inside, on_boundary, on_edges
from lmpcgen.methods.interface import Place
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


def vertex_states(table: Table, place: Place, count: int, rng: np.random.Generator) -> Array:
    """Vertices repeat only once all are used."""
    columns = columns_of(table)
    hull = columns.safe_set
    if place == "vertices":
        return table.X.T[np.resize(rng.permutation(hull.corners), count)]
    draw = {"edges": on_edges, "interior": inside, "boundary": on_boundary, "outside": _outside}
    return columns.plant.frame.user_state(draw[place](hull, count, rng))


def _outside(hull: Hull, count: int, rng: np.random.Generator) -> Array:
    points = on_boundary(hull, count, rng)
    normals = hull.facets.H[np.argmax(points @ hull.facets.H.T - hull.facets.h, axis=1)]
    if not hull.volume:  # a flat set's last rows face away from it everywhere
        normals = hull.facets.H[-1] * rng.choice([-1.0, 1.0], (count, 1))
    # Scaling about the operating point moves no facet that passes through it; the normal does.
    size = np.abs(hull.vertices).max() or 1.0
    return np.asarray(points * rng.uniform(1.05, 2.0, (count, 1)) + 0.01 * size * normals)


def against_safe_set(table: Table) -> Disturbance:
    """The vertex of W that takes the next state farthest through a facet of the safe set."""
    columns = columns_of(table)
    facets, frame = columns.safe_set.facets, columns.plant.frame
    normals = facets.H / frame.state
    pushes = table.problem.W.farthest(normals)
    room = facets.h - np.sum(normals * pushes, axis=1)
    return lambda nominal: pushes[np.argmax(normals @ (nominal - frame.x_op) - room)]
