"""What a table of any method says, in the user's units."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.control.simulation import Policy, Run
from lmpcgen.control.supervisor import Supervisor
from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull
from lmpcgen.methods.choice import method_of
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.table.model import Table
from lmpcgen.table.storage import open_table
from lmpcgen.wiring.controller import WiredController
from lmpcgen.wiring.layer import layer_of
from lmpcgen.wiring.plain import lifted

DIRECTIONS = 64
_VAST = 1e100  # stands for a state that is not finite, and survives scaling
_ROUNDED = 1 - 1e-5  # keeps a start inside, once the C has predicted from it
_FEWEST_STEPS, _MOST_STEPS = 20, 300
_THINNEST = 1e-6  # a flat safe set still gets rays across it


def reference_controller(table: Table, policy: Policy = "lmpc") -> Supervisor | WiredController:
    """The table's controller in Python."""
    if policy not in get_args(Policy):
        raise InputError(f"policy: {policy!r} is not known. Use lmpc or safe.")
    plain, layer = method_of(table).reference(policy), layer_of(table)
    return plain if layer is None else WiredController(layer, plain)


def q_function(table: Table | PathLike, states: ArrayLike) -> Array:
    """Q (k values, in the units of the cost) at `states` (k x n, in the user's units).

    It is infinite outside the safe set.
    """
    method = method_of(open_table(table))
    plain = method.table.problem
    n, frame, states = plain.given.n, method.plant.frame, np.asarray(states, dtype=float)
    if states.size and n > 1 and states.shape[-1:] != (n,):
        raise InputError(f"states: got shape {states.shape}. Give rows of {n} numbers.")
    finite = np.clip(np.nan_to_num(states.reshape(-1, n), nan=_VAST), -_VAST, _VAST)
    return method.cost_to_go(frame.scaled_state(lifted(plain, finite))) * frame.cost


def stage_costs(table: Table, states: Array, inputs: Array) -> Array:
    """h(x, u) for `states` (k x n) and `inputs` (k x d)."""
    method = method_of(table)
    frame, wiring = method.plant.frame, table.problem.wiring
    if wiring is not None:  # as if each rated input had been held
        states, inputs = np.c_[states, inputs[:, wiring.rated]], inputs.copy()
        inputs[:, wiring.rated] = 0.0
    return frame.cost * method.stage_costs(frame.scaled_state(states), frame.scaled_input(inputs))


def run_cost(table: Table, run: Run) -> float:
    """The sum of the stage costs along a run."""
    return float(stage_costs(table, run.states[:-1], run.inputs).sum())


def run_length(table: Table, most: int = _MOST_STEPS) -> int:
    """Some steps to leave the constraints behind, then four time constants of u = K x."""
    problem = table.problem
    radius = np.abs(np.linalg.eigvals(problem.A + problem.B @ table.K)).max()
    return int(min(_FEWEST_STEPS + 4 / max(1 - radius, 1e-9), most))


def in_goal(table: Table, x: Array) -> bool:
    """Whether the state x lies in the goal set O."""
    method = method_of(table)
    return method.in_goal(method.plant.frame.scaled_state(lifted(table.problem, x)))


def start_reach(table: Table, directions: Array, *, safe: bool = True) -> Array:
    """The largest multiple of each direction (k x n, in the user's units) that a loop can start at.

    With `safe`, within the safe set. The operating input is acting.
    """
    method, plain, layer = method_of(table), table.problem, layer_of(table)
    given, reach = plain.given, method.safe_reach if safe else method.domain_reach
    if layer is None or plain.wiring is None:
        return reach(directions / table.scale)
    rays = method.plant.frame.scaled_state(lifted(plain, given.x_op + directions))
    moves, found = np.abs(rays).max(axis=1) > _THINNEST**2, np.full(len(rays), np.inf)
    found[moves] = reach(rays[moves])
    # The states before the first input acts must keep the limits too.
    inside = Halfspaces(layer.ranges.X.H, layer.ranges.X.h - layer.ranges.X.H @ given.x_op)
    for rows in [inside] + [layer.early] * given.delay:
        used = np.max(directions @ rows.H.T / rows.h, axis=1)
        found = np.minimum(found, _ROUNDED / np.maximum(used, 1 / _VAST))
        directions = directions @ given.A.T
    return np.asarray(found * _ROUNDED)


def thin(table: Table, columns: int) -> Table:
    """The table within a column budget. See `Method.thinned`."""
    method = method_of(table)
    return table if columns >= method.size else method.thinned(columns)


def region_of_attraction(table: Table | PathLike, directions: ArrayLike | None = None) -> Array:
    """The farthest states that the LMPC can serve along `directions` (k x n), as a hull's vertices.

    They are rows, in the user's units, and each is in the LMPC's domain. That domain need not be
    convex, so states between them may be outside it. Only the safe set is guaranteed throughout.
    """
    method = method_of(open_table(table))
    given = method.table.problem.given
    n, unit = given.n, method.table.scale[: given.n]
    if directions is None:
        widths = [np.ptp(method.safe_shadow([state])) for state in range(n)]
        rays = _spread(n) * np.maximum(widths, _THINNEST)
    else:
        rays = _checked(directions, n) / unit
    points = rays * start_reach(method.table, rays * unit, safe=False)[:, None]
    return given.x_op + Hull.of(points).vertices * unit


def _spread(n: int) -> Array:
    if n == 2:
        angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
        return np.asarray(np.c_[np.cos(angles), np.sin(angles)])
    half = np.vstack([np.eye(n), np.random.default_rng(0).normal(size=(DIRECTIONS * (n > 1), n))])
    return np.vstack([half, -half])


def _checked(directions: ArrayLike, n: int) -> Array:
    fault = InputError(f"directions: give rows of {n} finite numbers, none of them all zero.")
    try:
        rays = np.atleast_2d(np.asarray(directions, dtype=float))
    except (TypeError, ValueError):
        raise fault from None
    if rays.shape[1:] != (n,) or not (
        len(rays) and np.isfinite(rays).all() and rays.any(axis=1).all()
    ):
        raise fault
    return rays
