"""The first controller: a tube MPC that steers z + O into the goal set.

Its nominal plan keeps to the constraints tightened by O and K O, so it needs no tree, and its
horizon can be as long as the task. The columns are the vertices of each step's z + O.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import largest_products
from lmpcgen.geometry.projection import nearest_weights
from lmpcgen.learning.trajectory import dynamics_matrix
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.tree import Verifier
from lmpcgen.problem.model import FirstController
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.convex import conic_program
from lmpcgen.support.grid import on_grid, snapped

LONGEST = 4096


@dataclass(frozen=True, eq=False)
class Seed:
    pool: Columns  # the old columns, then the new ones
    roots: Indices  # the closed-loop run among them
    cost: float
    horizon: int


def tube_seed(columns: Columns, start: Array, first: FirstController) -> Seed | None:
    """The first run and its columns; None if no horizon makes the tube feasible."""
    plant = columns.plant
    weights = plant.Q, plant.R
    if first.Q is not None or first.R is not None:
        Q, R = plant.scaled_weights(
            np.zeros_like(plant.Q) if first.Q is None else first.Q,
            np.zeros_like(plant.R) if first.R is None else first.R,
        )
        weights = (
            plant.Q if first.Q is None else snapped(Q),
            plant.R if first.R is None else snapped(R),
        )
    horizon = first.horizon or 8
    while horizon <= LONGEST:
        nominal = _nominal_plan(columns, start, weights, horizon)
        if nominal is not None:
            # The shortest horizon that works leaves no freedom to lower the cost.
            longer = None if first.horizon else _nominal_plan(columns, start, weights, 2 * horizon)
            seed = None if longer is None else _seed(columns, start, *longer)
            return seed or _seed(columns, start, *nominal)
        if horizon >= 32 and _nominal_plan(columns, start, weights, horizon, arrive=False) is None:
            break
        horizon *= 2
    return None


def _arrival(columns: Columns) -> Halfspaces:
    """The nominal states z from which z + (A + B K) O + W lies in O."""
    plant, goal = columns.plant.guarded, columns.goal
    H, h = goal.states.facets.H, goal.states.facets.h
    reach = largest_products(H @ (plant.A + plant.B @ goal.K), goal.vertices) + plant.W.support(H)
    return Halfspaces(H, np.maximum(h - reach, 0.0))


def _nominal_plan(
    columns: Columns, start: Array, weights: tuple[Array, Array], steps: int, *, arrive: bool = True
) -> tuple[Array, Array] | None:
    """The nominal states z_0..z_steps and inputs, with the start inside z_0 + O."""
    plant, goal = columns.plant.guarded, columns.goal
    n, d, each = plant.n, plant.d, sparse.eye(steps)
    X = plant.X.tightened(largest_products(plant.X.H, goal.vertices))
    U = plant.U.tightened(largest_products(plant.U.H, goal.inputs.vertices))
    end, around = _arrival(columns) if arrive else X, goal.states.facets
    dynamics = dynamics_matrix(plant, steps)
    inside = sparse.block_diag([sparse.kron(each, X.H), end.H, sparse.kron(each, U.H)])
    begin = sparse.csr_matrix(-around.H) @ sparse.eye(n, inside.shape[1])
    rows = sparse.vstack([dynamics, inside, begin], format="csc")
    limits = np.r_[np.tile(X.h, steps), end.h, np.tile(U.h, steps), around.h - around.H @ start]
    Q, R = (weight / max(weights[0].max(), weights[1].max()) for weight in weights)
    cost = sparse.block_diag([sparse.kron(sparse.eye(steps + 1), Q), sparse.kron(each, R)])
    limits = np.r_[np.zeros(steps * n), limits]
    found = conic_program(cost, np.zeros(rows.shape[1]), rows, limits, equalities=steps * n)
    if found is None:
        return None
    z, v = np.split(found[0], [(steps + 1) * n])
    return z.reshape(-1, n), v.reshape(-1, d)


def _seed(columns: Columns, start: Array, z: Array, v: Array) -> Seed | None:
    """The tube's columns with their costs, or None if the solver's answer does not hold."""
    plant, goal, verifier = columns.plant, columns.goal, Verifier(columns)
    O, closed, tolerance = goal.vertices, plant.A + plant.B @ goal.K, verifier.tolerance / 4
    arrived = np.flatnonzero(_arrival(columns).excess(z[1:]) <= tolerance)
    if not len(arrived):
        return None
    steps = int(arrived[0]) + 1
    drift = np.abs(plant.successor(z[:steps], v[:steps]) - z[1 : steps + 1]).max()
    if drift > tolerance or goal.states.facets.excess(start - z[0]) > tolerance:
        return None
    errors = [start - z[0]]
    for _ in range(steps - 1):
        errors.append(closed @ errors[-1])
    # Each step's vertices, and after them the state of the run itself.
    offsets = np.concatenate([np.tile(O, (steps, 1, 1)), np.array(errors)[:, None]], axis=1)
    x = on_grid(z[:steps, None] + offsets).reshape(-1, plant.n)
    wanted = (v[:steps, None] + offsets @ goal.K.T).reshape(-1, plant.d)
    u = verifier.clipped(wanted)
    if not verifier.admissible(x, wanted).all():
        return None
    mixing = np.eye(len(O) + 1)
    mixing[:-1, :-1] = [nearest_weights(O, closed @ vertex) for vertex in O]
    J = goal.stage_cost(x, u).reshape(steps, -1)
    for k in reversed(range(steps - 1)):
        J[k] += mixing @ J[k + 1]
    roots = len(columns) + np.arange(len(O), len(x), len(O) + 1)
    return Seed(columns.joined(x, u, J.ravel()), roots, float(J[0, -1]), steps)
