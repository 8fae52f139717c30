"""Set-points: the equilibrium aimed at joins the plan, and costs its distance from the wanted one.

No row mentions the wanted one, so none can make a step infeasible. Learning needs no change, since
a plan leads to any equilibrium as it does to the operating point.
"""

from dataclasses import replace

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.rounding import rests_on
from lmpcgen.support.arrays import Array

# The widest set-point weighs as much as a plan so many times the longest. More would hasten a move
# little, and needs more room for rounding.
_URGENCY = 2.0
# A wanted set-point is cut off at this multiple of the widest. From farther, it would pull so hard
# that the plant thrashed about for a last sliver.
_BEYOND = 1.01


def outputs(plant: Plant) -> Array:
    """From a scaled state to the targets' offsets from the operating point, in user units."""
    assert plant.problem.target is not None
    return plant.problem.target.C * plant.frame.state


def with_setpoints(plans: Plans) -> Plans:
    loop, plant = plans.loop, plans.loop.plant
    if plant.problem.target is None:
        return plans
    n, rows = plant.n, outputs(plant)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    # Of several equilibria for one set-point, the least; an input at its limit only if need be.
    use = np.r_[np.ones(n), np.where(plant.U.H[rests_on(plant.U.h)].any(axis=0), 1e-5, 1.0)]
    drift = np.c_[plant.A - np.eye(n), plant.B] * use
    drift /= np.abs(drift).max(axis=1, keepdims=True).clip(min=1e-300)
    equations = np.vstack([drift, np.pad(rows, ((0, 0), (0, plant.d)))])
    pairs = use[:, None] * np.linalg.lstsq(equations, np.eye(len(equations))[:, n:], rcond=1e-12)[0]
    held = pairs[n:] - loop.K @ pairs[:n]
    widest = np.abs(_extremes(loop, held)).max(axis=0)
    costs = np.sqrt(np.sum(pairs[:n] * (loop.P @ pairs[:n]), axis=0)) * widest
    return replace(plans, held=held * widest / (_URGENCY * np.maximum(plans.size, costs)))


def aim_factors(plans: Plans) -> Array:
    """The plan's units of each set-point, per unit of the user's."""
    assert plans.held is not None
    return np.asarray(1 / np.diag(outputs(plans.loop.plant) @ plans.loop.resting(plans.held)))


def holdable(plans: Plans) -> Array:
    """[lower or upper, target]: the range of each that can be held while the others are 0."""
    held = _held_set(plans)
    return np.asarray(_ends(held.rows, held.lower, held.upper) / aim_factors(plans))


def aim_limits(plans: Plans) -> Array:
    """Likewise, just past all that can be held with the others' help."""
    held = _held_set(plans)
    axes = np.eye(held.rows.shape[1])
    ends = [[held.farthest(side * axis)[0] @ axis for axis in axes] for side in (-1, 1)]
    return np.asarray(_BEYOND * np.array(ends) / aim_factors(plans))


def _held_set(plans: Plans) -> Slabs:
    """In the plan's units."""
    assert plans.held is not None
    last = plans.all_rows[np.flatnonzero(plans.labels[:, 0] == plans.times[-1])]
    return Slabs(last.rows[:, -plans.held.shape[1] :], last.lower, last.upper)


def _extremes(loop: Loop, held: Array) -> Array:
    below, above = loop.room
    return _ends(loop.constraints.rows @ np.vstack([loop.resting(held), held]), -below, above)


def _ends(rows: Array, lower: Array, upper: Array) -> Array:
    """The interval of each column's multiples that keep the limits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.sort([lower[:, None] / rows, upper[:, None] / rows], axis=0)
    return np.array([np.nanmax(ends[0], axis=0), np.nanmin(ends[1], axis=0)])
