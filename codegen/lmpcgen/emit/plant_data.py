"""The constants that every library holds: the frame, the plant, U and W."""

from fractions import Fraction

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import tolerances
from lmpcgen.emit.cdata import CData, rounded, rounded_towards
from lmpcgen.emit.emission import Options
from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program


def plant_data(problem: Problem, plant: Plant, options: Options) -> CData:
    precision = options.precision
    data, frame = CData(precision), plant.frame
    tolerance = tolerances(plant, precision)
    data.define("NX", plant.n, "states")
    data.define("NU", plant.d, "inputs")
    data.define("ROUNDOFF", tolerance.roundoff, "of one operation")
    data.define("RESIDUAL_LIMIT", tolerance.residual, "between a state and its stand-in")
    data.define("STATE_SLACK", tolerance.state_slack, "on a plan's state constraints")
    data.define("INPUT_SLACK", tolerance.input_slack, "on a plan's input constraints")
    data.reals("state_origin", frame.x_op, "the operating point, in the user's units")
    data.reals("input_origin", frame.u_op, "its input")
    data.reals("state_factor", 1 / frame.state, "scaled x = (x - origin) * factor: powers of two")
    data.reals("input_unit", frame.input, "u = origin + scaled u * unit: powers of two")
    data.reals("plant_A", plant.A, "scaled, as is all below but the input's limits")
    data.reals("plant_B", plant.B, "x+ = A x + B u + w")
    lower, upper = input_limits(problem, plant, precision)
    data.reals("input_lower", lower, "in the user's units, rounded inwards")
    data.reals("input_upper", upper, "likewise")
    _add_slanted_rows(data, problem, plant, tolerance.roundoff)
    W = _outline(plant.W)
    W = W.tightened(-np.abs(W.H).sum(axis=1) * 2 * tolerance.state_slack)
    data.define("DISTURBANCE_ROWS", len(W), "facets of W")
    data.reals("disturbance_rows", np.c_[W.H, W.h], "(H, h) of W, with room for rounding")
    data.define("USES_CVXPYGEN", options.backend == "cvxpygen", "else the native back end")
    return data


def input_limits(problem: Problem, plant: Plant, precision: str) -> tuple[Array, Array]:
    """The clamp's limits in the user's units: finite, and numbers of this precision."""
    U = problem.U
    lower, upper = U.bounds()
    for row, h in zip(U.H[U.is_bound], U.h[U.is_bound], strict=True):
        at = int(np.flatnonzero(row)[0])
        limits = upper if row[at] > 0 else lower
        if Fraction(row[at]) * Fraction(limits[at]) > Fraction(h):  # the division rounded outwards
            limits[at] = np.nextafter(limits[at], -row[at] * np.inf)
    # Slanted rows can be obeyed under rounding only by inputs of the working box's size.
    reach = (1e6 if U.is_bound.all() else 1.0) * plant.frame.input
    lower = rounded_towards(np.maximum(lower, problem.u_op - reach), precision, +1)
    upper = rounded_towards(np.minimum(upper, problem.u_op + reach), precision, -1)
    if (lower > upper).any():
        raise InputError(
            f"input: no {precision} number lies between the bounds of input "
            f"{np.argmax(lower > upper) + 1}. Widen them, or use --precision float64."
        )
    return lower, upper


def _add_slanted_rows(data: CData, problem: Problem, plant: Plant, roundoff: float) -> None:
    frame = plant.frame
    U = problem.U.in_frame(frame.u_op, frame.input)
    clamp = Polytope.box(*map(frame.scaled_input, input_limits(problem, plant, data.precision)))
    binding = ~U.is_bound & (clamp.support(U.H) > U.h - 1e-6)
    rows = Halfspaces(U.H[binding], U.h[binding])
    data.define("SLANTED_ROWS", len(rows), "rows of U that are no plain bounds")
    if not len(rows):
        return
    room = (4 * plant.d + 24 + 4 * np.abs(frame.u_op / frame.input)) * roundoff
    rows = rows.shrunk(room)
    centre = rounded(_centre(rows, clamp), data.precision)
    if rows.excess(centre) >= 0:
        raise InputError(
            "input: U is too thin to stay inside it under rounding. "
            "Remove an equality between inputs by using fewer inputs."
        )
    data.reals("slanted_rows", np.c_[rows.H, rows.h], "(H, h), with room for rounding")
    data.reals("input_centre", centre, "deep inside U")


def _centre(rows: Halfspaces, clamp: Polytope) -> Array:
    """The point within the clamp's limits that is farthest from the slanted rows."""
    goal = np.r_[np.zeros(rows.dimension), -1.0]
    inset = (clamp.upper - clamp.lower) / 1000  # so that rounding leaves it within the limits
    bounds = np.vstack([np.c_[clamp.lower + inset, clamp.upper - inset], [-1, 1]])
    found = linear_program(
        goal, below=(np.c_[rows.H, np.abs(rows.H).sum(axis=1)], rows.h), bounds=bounds
    )
    return np.zeros(rows.dimension) if found.x is None else found.x[:-1]


def _outline(W: Polytope) -> Halfspaces:
    """W's facets. Where they are too many to list, a set that holds W."""
    n = len(W.E)
    normals = np.eye(n)
    if not W.is_box:
        left, sizes, _ = np.linalg.svd(W.E)
        rank = int(np.sum(sizes > 1e-12 * sizes.max()))
        if (W.corners is not None or rank < W.E.shape[1]) and 0 < rank <= 5:
            size = np.where(W.extent > 0, W.extent, 1.0)
            normals = Hull.of(W.vertices / size).facets.H / size
        else:
            normals = np.vstack([np.linalg.pinv(W.E), left[:, rank:].T, normals])
    normals = normals[np.abs(normals).max(axis=1) > 0]
    normals = normals / np.abs(normals).max(axis=1, keepdims=True)
    normals = np.unique(np.vstack([normals, -normals]).round(12) + 0.0, axis=0)
    return Halfspaces(normals, W.support(normals))
