"""The rows that plans are verified against."""

import numpy as np

from lmpcgen.control.columns import Columns
from lmpcgen.control.rounding import FRESH_SHARE, plan_limits
from lmpcgen.emit.cdata import CData, rounded_towards
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.support.arrays import Array


def unit_rows(rows: Halfspaces) -> Array:
    """(H, h) with 1-norm 1, so that one tolerance is the same distance for every row."""
    return np.asarray(np.c_[rows.H, rows.h] / np.abs(rows.H).sum(axis=1, keepdims=True))


def add_rows(data: CData, name: str, rows: Halfspaces, meaning: str) -> None:
    data.define(name.upper(), len(rows), meaning)
    data.reals(name, unit_rows(rows), f"(H, h): {meaning}")


def add_constraints(data: CData, columns: Columns) -> None:
    plant, guarded = columns.plant, columns.plant.guarded
    data.define("HORIZON", plant.horizon, "the paper's N")
    limit = plan_limits(plant, data.precision)
    data.define("FRESH_SHARE", FRESH_SHARE, "of the slacks, that a new plan may use")
    data.define("RESUMED_STATE_SLACK", limit.resumed_state_slack, "that share, plus rounding")
    data.define("RESUMED_INPUT_SLACK", limit.resumed_input_slack, "likewise")
    data.define("PLAN_SIZE", limit.size, "of a plan's states and inputs, at most")
    add_rows(data, "input_rows", guarded.U, "facets of U")
    for name, rows, of in (
        ("state_rows", guarded.X, "X"),
        ("safe_rows", columns.safe_set.facets, "the safe set"),
    ):
        add_rows(data, name, rows.tightened(guarded.W.support(rows.H)), f"facets of {of}, less W")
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
    extent = guarded.W.extent * (1 + 1e-6) + (
        0 if plant.margin.any() else limit.resumed_state_slack
    )
    data.reals("W_extent", extent, "at least the size of each entry of w")
