"""Units for a problem: the box that the controller works in, and the margin for rounding.

Every choice here commutes with a change of the user's units, and the scaled plant is rounded to a
grid, so the same problem in other units is learned with the very same numbers.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from lmpcgen.control.plant import Plant, plant_of, scaled_plant
from lmpcgen.control.rounding import default_margin
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.gain import lqr_gain
from lmpcgen.learning.minimal_set import powers
from lmpcgen.learning.trajectory import trajectory_constraints
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import snapped
from lmpcgen.support.linear import linear_program
from lmpcgen.table.model import Table

LOOKAHEAD = 30  # steps for which a state of the working box must be able to stay in X
FAR = 1000.0  # a bound beyond this many natural units counts as absent
REACH = 20.0  # natural units that the box spans where there is no bound
LEEWAY = 4.0  # the same, as a multiple of the LQR's runs from the starts
ROOM = 1.02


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


def set_up(problem: Problem) -> Setup:
    """Choose the working box and the margin. Raises NoSolutionError for an unstabilisable plant."""
    state_limit = _extent(problem.X, problem.x_op)
    input_limit = _extent(problem.U, problem.u_op)
    natural, natural_input, peak = _natural_units(problem, state_limit, input_limit)
    reach = np.maximum(REACH * natural, LEEWAY * peak)
    # Without exploration the safe set stays near the starts, so a wide box would only cost margin.
    far = np.maximum(FAR * natural, reach) if problem.learning.explore else 10 * reach
    scale = _capped(state_limit, natural, far, reach)
    input_scale = _capped(input_limit, natural_input, FAR * natural_input, 100 * natural_input)
    # A wide bound says little about where the state can be, and would inflate the margin.
    wide = np.minimum(np.where(state_limit > 0, state_limit, natural), 2 * far)
    viable = wide * _viable_extent(snapped_plant(scaled_plant(problem, wide, input_scale, 0.0)))
    scale = np.where(viable <= far, viable, np.minimum(scale, viable))
    scale = np.minimum(np.maximum(scale, ROOM * _given_extent(problem)), wide)
    input_scale = _useful_inputs(problem, scale, input_scale)
    margin = problem.learning.margin
    if margin is None:
        margin = default_margin(snapped_plant(scaled_plant(problem, scale, input_scale, 0.0)))
    notes = tuple(
        f"{problem.states[i].name} has no bound nearby, so the controller keeps it within "
        f"{scale[i]:.4g} of the operating point. Give it bounds to choose that range."
        for i in np.flatnonzero(viable > np.maximum(far, scale))
    )
    plant = snapped_plant(scaled_plant(problem, scale, input_scale, margin))
    return Setup(problem, plant, margin, notes)


def _extent(region: Halfspaces, origin: Array) -> Array:
    """How far each coordinate can be from the origin; infinite where nothing limits it."""
    lower, upper = region.bounds()
    extent = np.maximum(upper - origin, origin - lower)
    if region.is_bound.all():
        return np.where(extent < 1e20, extent, np.inf)
    # Units in which each coordinate's nearest intercept is 1 keep the LPs well scaled.
    room = region.h - region.H @ origin
    rows = (room > 0) & (room < 1e20)
    steepest = np.max(np.abs(region.H[rows]) / room[rows, None], axis=0, initial=0.0)
    unit = 1 / np.where(steepest > 0, steepest, 1.0)
    scaled = region.in_frame(origin, unit)
    found = np.array([max(scaled.support(e), scaled.support(-e)) for e in np.eye(len(origin))])
    extent = np.minimum(extent, unit * snapped(np.maximum(found, 0.0) * (1 + 1e-6), 24))
    return np.where(extent < 1e20, extent, np.inf)


def _useful_inputs(problem: Problem, scale: Array, input_scale: Array) -> Array:
    """`input_scale`, cut to twice what takes the state across the box: more only costs margin."""
    crossing = scale + np.abs(problem.A) @ scale + problem.W.extent
    boxes = np.max(np.abs(problem.B) * input_scale / crossing[:, None], axis=0)
    return np.asarray(input_scale / np.maximum(snapped(boxes / 2, 8), 1.0))


def _given_extent(problem: Problem) -> Array:
    points = problem.learning.starts
    if problem.goal_vertices is not None:
        points = np.vstack([points, problem.goal_vertices])
    return np.asarray(np.max(np.abs(points - problem.x_op), axis=0, initial=0.0))


def _capped(limit: Array, natural: Array, far: Array, reach: Array) -> Array:
    return np.where(limit > far, reach, np.where(limit > 0, limit, natural))


def _rough_units(problem: Problem, state_limit: Array, input_limit: Array) -> tuple[Array, Array]:
    """What a few steps of the inputs and the disturbance amount to: enough to solve an LQR in."""
    A, B = np.abs(problem.A), np.abs(problem.B)
    bounded = np.where(np.isfinite(input_limit), input_limit, 0.0)
    state = np.maximum(np.maximum(B @ bounded, problem.W.extent), _given_extent(problem))
    for _ in range(problem.n):
        state = np.minimum(np.maximum(state, np.max(A * state, axis=1)), state_limit)
    weight = np.diag(problem.Q)
    by_cost = 1 / np.sqrt(np.where(weight > 0, weight, 1.0))
    by_limit = np.where(np.isfinite(state_limit) & (state_limit > 0), state_limit, by_cost)
    state = np.where(state > 0, state, by_limit)
    effect = np.max(B / state[:, None], axis=0)
    return state, np.where(bounded > 0, bounded, 1 / np.where(effect > 0, effect, 1.0))


def _natural_units(
    problem: Problem, state_limit: Array, input_limit: Array
) -> tuple[Array, Array, Array]:
    """The size of the disturbance's effect and of where the LQR is unsaturated, in states and in
    inputs; and how far the unsaturated LQR would take the states from the starts.
    """
    state, inputs = _rough_units(problem, state_limit, input_limit)
    plant = snapped_plant(scaled_plant(problem, state, inputs, 0.0))
    K = lqr_gain(plant)
    closed = plant.A + plant.B @ K
    spread = solve_discrete_lyapunov(closed, np.eye(plant.n))  # an invariant ellipsoid's shape
    radius = np.sqrt(np.abs(np.diag(spread)))
    effort = np.sqrt(np.abs(np.diag(K @ spread @ K.T)))
    demand = np.r_[radius, effort]
    limit = snapped(np.r_[state_limit / state, input_limit / inputs])
    ratios = np.divide(limit, demand, out=np.full(len(limit), np.inf), where=demand * 1e9 > limit)
    level = np.min(ratios[ratios > 0], initial=np.inf)
    level = 1.0 if np.isinf(level) else level
    noise = solve_discrete_lyapunov(closed, np.diag(plant.W.extent**2))
    natural = np.maximum(level * radius, 3 * np.sqrt(np.abs(np.diag(noise))))
    natural = np.maximum(natural, 1 / LEEWAY)
    natural_input = np.maximum(np.abs(K) @ np.maximum(natural, 1.0), 1.0)
    x, peak = snapped(plant.frame.scaled_state(problem.learning.starts)), np.ones(plant.n)
    for power in powers(closed, 0.01, 32)[0]:
        peak = np.maximum(peak, np.abs(x @ power.T).max(axis=0, initial=0.0))
    return state * snapped(natural, 8), inputs * snapped(natural_input, 8), state * snapped(peak, 8)


def _viable_extent(plant: Plant) -> Array:
    """A little more than the extent of the states that can stay in X for LOOKAHEAD steps."""
    n, d, steps = plant.n, plant.d, LOOKAHEAD
    dynamics, rows, limits = trajectory_constraints(plant, steps)
    extent = np.zeros(n)
    for i in range(n):
        for sign in (1.0, -1.0):
            if extent[i] < 1:
                goal = np.zeros((steps + 1) * n + steps * d)
                goal[i] = -sign
                found = linear_program(
                    goal, below=(rows, limits), equal=(dynamics, np.zeros(steps * n))
                )
                extent[i] = max(extent[i], 1.0 if found.x is None else -ROOM * found.value)
    return np.where(extent > 1e-9, np.minimum(snapped(extent, 8), 1.0), 1.0)
