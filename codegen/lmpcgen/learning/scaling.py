"""A problem in its working units.

The scaled plant is rounded to a grid, so the same problem in other units is learned with the very
same numbers.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lmpcgen.control.plant import Plant, plant_of
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import snapped
from lmpcgen.table.model import Table


def snapped_plant(plant: Plant) -> Plant:
    W = plant.W
    if W.corners is None:
        size = np.maximum(np.abs(W.lower), np.abs(W.upper))
        unit = np.where(size > 0, size, 1.0)
        W = Polytope.box(snapped(W.lower / unit), snapped(W.upper / unit), snapped(W.E * size))
    else:
        W = Polytope.hull(snapped(W.corners @ W.E.T))
    return replace(
        plant,
        A=snapped(plant.A),
        B=snapped(plant.B),
        W=W,
        X=Halfspaces(snapped(plant.X.H), snapped(plant.X.h)),
        U=Halfspaces(snapped(plant.U.H), snapped(plant.U.h)),
        Q=snapped(plant.Q),
        R=snapped(plant.R),
        margin=snapped(plant.margin),
        input_margin=snapped(plant.input_margin),
    )


def learning_plant(table: Table) -> Plant:
    """The table's plant as learning sees it. Solve against its `guarded`."""
    return _cached_snap(plant_of(table))


_cached_snap = lru_cache(maxsize=16)(snapped_plant)


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem with its units chosen: where both methods begin."""

    problem: Problem
    plant: Plant
    margin: float
    notes: tuple[str, ...] = ()
    cramped: bool = False  # float32's margin did not fit the box that the bounds allow

    @property
    def given_gain(self) -> Array | None:
        K = self.problem.K
        return None if K is None else snapped(self.plant.frame.scaled_gain(K))

    def table(
        self, K: Array, notes: tuple[str, ...], *, O: Array | None = None, G: Array | None = None
    ) -> Table:
        """The goal set alone, from its vertices O or its generators G (scaled, one per row)."""
        frame = self.plant.frame
        x = np.zeros((1, self.plant.n)) if O is None else O
        return Table(
            problem=self.problem,
            X=frame.user_state(x).T,
            U=frame.user_input(x @ K.T).T,
            J=np.zeros(len(x)),
            K=frame.user_gain(K) if self.problem.K is None else self.problem.K,
            O=None if O is None else frame.user_state(O).T,
            G=None if G is None else (G * frame.state).T,
            scale=frame.state,
            input_scale=frame.input,
            margin=self.margin,
            notes=(*notes, *self.notes),
        )
