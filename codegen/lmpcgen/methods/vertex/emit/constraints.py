"""The rows that plans are verified against."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import amplification, plan_roundings, plan_size, tolerances
from lmpcgen.emit.cdata import CData
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded_towards

FRESH_SHARE = 0.75  # of a slack, that a new plan may use
_LEAST_ROUNDOFF = 1e-14  # in float64, the rows' own errors pass the roundoff
_ROUNDED_UP = 1 + 1e-6  # so that a bound survives rounding to float32


@dataclass(frozen=True)
class PlanLimits:
    """What a plan of the vertex method must keep to, besides the tolerances."""

    size: float  # of any state or input: its nominal value plus all of its responses to W
    resumed_state_slack: float  # wide enough that a plan which verified once does so again
    resumed_input_slack: float


def plan_limits(plant: Plant, precision: str) -> PlanLimits:
    tolerance, size = tolerances(plant, precision), plan_size(plant)
    row, realise = plan_roundings(plant)
    room = (2 * row + realise + 2) * (size + 0.05) * max(tolerance.roundoff, _LEAST_ROUNDOFF)
    if not plant.margin.any():  # the disturbance that a state shows may then leave W by a hair
        room += 4 * amplification(np.c_[plant.A, plant.B]) * tolerance.state_slack
    return PlanLimits(
        size, FRESH_SHARE * tolerance.state_slack + room, FRESH_SHARE * tolerance.input_slack + room
    )


def unit_rows(rows: Halfspaces) -> Array:
    """(H, h) with 1-norm 1, so that one tolerance is the same distance for every row."""
    return np.asarray(np.c_[rows.H, rows.h] / np.abs(rows.H).sum(axis=1, keepdims=True))


def add_rows(data: CData, name: str, rows: Halfspaces, meaning: str) -> None:
    data.define(name.upper(), len(rows), meaning)
    data.reals(name, unit_rows(rows), f"(H, h): {meaning}")


def less_W(rows: Halfspaces, plant: Plant) -> Halfspaces:
    """The undisturbed successors that keep these rows under any disturbance."""
    return rows.tightened(plant.guarded.W.support(rows.H))


def add_constraints(data: CData, columns: Columns) -> None:
    plant, guarded = columns.plant, columns.plant.guarded
    data.define("HORIZON", plant.horizon, "the paper's N")
    limit = plan_limits(plant, data.precision)
    data.define("FRESH_SHARE", FRESH_SHARE, "of the slacks, that a new plan may use")
    data.define("RESUMED_STATE_SLACK", limit.resumed_state_slack, "that share, plus rounding")
    data.define("RESUMED_INPUT_SLACK", limit.resumed_input_slack, "likewise")
    data.define("PLAN_SIZE", limit.size, "of a plan's states and inputs, at most")
    add_rows(data, "input_rows", guarded.U, "facets of U")
    add_rows(data, "state_rows", less_W(guarded.X, plant), "facets of X, less W")
    limits = unit_rows(plant.X)[:, -1] + np.where(plant.X.is_bound, 0, plant.margin.min() / -8)
    limits = rounded_towards(limits, data.precision, +1)
    data.reals("state_limits", limits, "h of X itself, for the measured state")
    # W with its margin is the hull of some vertices, if it is no box, plus a box.
    is_box = plant.W.is_box
    box = guarded.W if is_box else plant.W.box(-plant.margin, plant.margin)
    data.define("W_VERTICES", 0 if is_box else len(plant.W.vertices), "0 if W is a box")
    if not is_box:
        data.reals("W_vertices", plant.W.vertices, "W with its margin is their hull, plus the box")
    data.reals("W_lower", -box.support(-np.eye(plant.n)), "the box of W with its margin")
    data.reals("W_upper", box.support(np.eye(plant.n)), "likewise")
    extent = guarded.W.extent * _ROUNDED_UP + (
        0 if plant.margin.any() else limit.resumed_state_slack
    )
    data.reals("W_extent", extent, "at least the size of each entry of w")
