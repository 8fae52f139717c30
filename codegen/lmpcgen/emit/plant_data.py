"""The constants that every library holds: the frame, the plant, U and W."""

import numpy as np

from lmpcgen.control.inputs import InputLimits
from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import tolerances
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Options
from lmpcgen.emit.wiring_data import add_wiring
from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.recovery import recovery_gain
from lmpcgen.table.model import Table
from lmpcgen.wiring.layer import layer_of

_FLAT = 1e-12  # of E's largest singular value: a smaller one is 0


def plant_data(table: Table, plant: Plant, options: Options) -> CData:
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
    gain = frame.scaled_gain(recovery_gain(table))
    data.reals("recovery_gain", gain, "the LQR's, which acts outside the domain")
    _add_input_limits(data, InputLimits.of(table.problem, plant, precision))
    W = _outline(plant.W)
    W = W.tightened(-np.abs(W.H).sum(axis=1) * 2 * tolerance.state_slack)
    data.define("DISTURBANCE_ROWS", len(W), "facets of W")
    data.reals("disturbance_rows", np.c_[W.H, W.h], "(H, h) of W, with room for rounding")
    data.define("USES_CVXPYGEN", options.backend == "cvxpygen", "else the native back end")
    data.define("HAS_FILTER", options.backend == "native", "for the user's own controller")
    target = table.problem.target
    data.define("NR", len(target.C) if target else 0, "set-points")
    if target:
        data.reals("target_origin", target.C @ frame.x_op, "C x at the operating point")
    if layer := layer_of(table):
        add_wiring(data, layer)
    return data


def _add_input_limits(data: CData, limits: InputLimits) -> None:
    data.reals("input_lower", limits.lower, "in the user's units, rounded inwards")
    data.reals("input_upper", limits.upper, "likewise")
    rows = limits.slanted
    data.define("SLANTED_ROWS", len(rows), "rows of U that are no plain bounds")
    if not len(rows):
        return
    if not limits.has_room:
        raise InputError(
            "input: U is too thin to stay inside it under rounding. "
            "Remove an equality between inputs by using fewer inputs."
        )
    data.reals("slanted_rows", np.c_[rows.H, rows.h], "(H, h), with room for rounding")
    data.reals("input_centre", limits.centre, "deep inside U")


def _outline(W: Polytope) -> Halfspaces:
    """W's facets. Where they are too many to list, a set that holds W."""
    n = len(W.E)
    normals = np.eye(n)
    if not W.is_box:
        left, sizes, _ = np.linalg.svd(W.E)
        rank = int(np.sum(sizes > _FLAT * sizes.max()))
        if (W.corners is not None or rank < W.E.shape[1]) and 0 < rank <= 5:
            size = np.where(W.extent > 0, W.extent, 1.0)
            normals = Hull.of(W.vertices / size).facets.H / size
        else:
            normals = np.vstack([np.linalg.pinv(W.E), left[:, rank:].T, normals])
    normals = normals[np.abs(normals).max(axis=1) > 0]
    normals = normals / np.abs(normals).max(axis=1, keepdims=True)
    normals = np.unique(np.vstack([normals, -normals]).round(12) + 0.0, axis=0)
    return Halfspaces(normals, W.support(normals))
