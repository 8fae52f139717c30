"""Proofs that no controller at all can serve a start."""

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.learning.largest_set import largest_set
from lmpcgen.learning.trajectory import trajectory_constraints
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

HORIZONS = (10, 60, 400)
_REMEDY = (
    "Move it nearer to the operating point, widen [input] or [state], or shrink [disturbance]."
)


def describe_start(plant: Plant, start: Array) -> str:
    values = plant.frame.user_state(start)
    values = np.where(np.abs(values) < 1e-11 * plant.frame.state, 0.0, values)
    return "the start [" + ", ".join(f"{value:.7g}" for value in values) + "]"


def refuse_if_on_boundary(plant: Plant, start: Array) -> None:
    if plant.X.shrunk(plant.margin).excess(start) > 1e-11:
        raise NoSolutionError(
            f"learning.starts: {describe_start(plant, start)} is on the boundary of the state "
            "constraints, and the safe set stays a margin inside them. Move it in by "
            f"{2 * plant.margin.max():.1g} of the state's range, or set learning.margin = 0."
        )


def refuse_if_infeasible(plant: Plant, start: Array) -> None:
    """Raise NoSolutionError if the start is proved lost. Returning proves nothing."""
    lost = f"learning.starts: no controller can save {describe_start(plant, start)}"
    # The pushes that drive each mode, and each state, hardest.
    modes = np.linalg.eig(plant.A.T)[1].T.real
    directions = np.vstack([modes, np.eye(plant.n), start])
    pushes = np.unique(plant.W.farthest(np.vstack([directions, -directions])), axis=0)
    for steps in HORIZONS:
        if steps * plant.n > 1000:
            break
        for w in [np.zeros(plant.n), *pushes]:
            if _must_leave(plant, start, w, steps):
                cause = "under a steady disturbance in W" if w.any() else "even undisturbed"
                raise NoSolutionError(
                    f"{lost}: {cause}, every input sequence leaves the state constraints within "
                    f"{steps} steps. {_REMEDY}"
                )
    largest = largest_set(plant)
    if largest is not None and largest.facets.excess(start) > 1e-9:
        raise NoSolutionError(
            f"{lost}: it is outside the largest robust control invariant set. {_REMEDY}"
        )


def _must_leave(plant: Plant, start: Array, w: Array, steps: int) -> bool:
    dynamics, rows, limits = trajectory_constraints(plant, steps)
    bounds = [(value, value) for value in start] + [(None, None)] * (rows.shape[1] - plant.n)
    cost, equal = np.zeros(rows.shape[1]), (dynamics, -np.tile(w, steps))
    return linear_program(cost, below=(rows, limits), equal=equal, bounds=bounds).infeasible
