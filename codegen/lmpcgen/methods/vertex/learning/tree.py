"""From a plan to columns: the vertices of its robust reachable sets, each of them verified."""

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, blocks
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.plan import Plan
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid

Level = tuple[Array, Array]  # the states of one predicted step and their inputs, the nominal first
WIDE = 32  # nodes, beyond which a level keeps only its extreme points
_SPARE_SHARE = 2e-3  # of the margin, which the certificate can spare
_SOLVER_MISS = 2e-8  # what a plan needs where there is no margin


class Verifier:
    """Whether pairs (x, u) may become columns next to those of a given table."""

    def __init__(self, columns: Columns) -> None:
        self.plant: Plant = columns.plant.guarded
        self.tolerance = max(_SPARE_SHARE * float(self.plant.margin.min()), _SOLVER_MISS)
        facets = columns.safe_set.facets
        self.target: Halfspaces = facets.tightened(self.plant.W.support(facets.H))
        self._lower, self._upper = self.plant.U.bounds()

    def clipped(self, u: Array) -> Array:
        return np.minimum(np.maximum(on_grid(u), self._lower), self._upper)

    def admissible(self, x: Array, u: Array) -> np.ndarray:
        excess = np.maximum(self.plant.X.excess(x), self.plant.U.excess(u))
        return np.asarray(excess <= self.tolerance)

    def safe(self, x: Array, u: Array) -> np.ndarray:
        """Admissible, and led robustly into the safe set as it stands."""
        successors = self.plant.successor(x, u)
        parts = blocks(len(x), len(self.target))
        excess = np.concatenate([self.target.excess(successors[part]) for part in parts])
        return np.asarray(self.admissible(x, u) & (excess <= self.tolerance))


def expand(plan: Plan, verifier: Verifier) -> list[Level] | None:
    """The plan's levels, or None if any node breaks a constraint.

    The tree stops at depth N_t, where the safe set takes over; the nominal pair alone goes on.
    """
    plant, levels = verifier.plant, []
    n, d, corners = plant.n, plant.d, plant.W.vertices
    x, past = on_grid(plan.start)[None], np.zeros((1, 0))
    for k, nominal in enumerate(plan.inputs):
        u = verifier.clipped(nominal + past @ plan.gains[k * d : (k + 1) * d, : k * n].T)
        branches = k + 1 < plan.feedback_steps
        if not (verifier.admissible(x, u) if branches else verifier.safe(x, u)).all():
            return None
        levels.append((x, u))
        parents, w = np.zeros(1, dtype=np.intp), np.zeros((1, n))
        if branches:
            parents = np.append(0, np.repeat(np.arange(len(x)), len(corners)))
            w = np.vstack([w, np.tile(corners, (len(x), 1))])
        x, past = on_grid(plant.successor(x, u)[parents] + w), np.hstack([past[parents], w])
        if len(x) > WIDE:
            kept = np.union1d([0], Hull.of(x).corners)
            x, past = x[kept], past[kept]
    return levels
