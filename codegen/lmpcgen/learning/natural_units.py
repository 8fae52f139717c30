"""How large a problem's states and inputs are by nature, whether or not they have bounds.

All of it commutes with a change of the user's units.
"""

from dataclasses import dataclass

import numpy as np

from lmpcgen.control.plant import Plant, scaled_plant
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.learning.gain import lqr_gain
from lmpcgen.learning.minimal_set import DENSE, MinimalSet, powers
from lmpcgen.learning.scaling import snapped_plant
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import snapped

_DOUBLINGS = 20  # of the time for which a step response is followed


@dataclass(frozen=True, eq=False)
class Sizes:
    """Distances from the operating point, in the user's units."""

    state_limit: Array  # infinite where there is none
    input_limit: Array
    state: Array  # where the LQR begins to saturate, or where the disturbance takes it if farther
    input: Array
    peak: Array  # of the unsaturated LQR's runs from the starts
    peer: Array  # at which this state alone costs as much as the dearest start
    travel: Array  # while full inputs take the bounded states to their bounds
    given: Array  # of the starts and the goal's vertices


def natural_sizes(problem: Problem) -> Sizes:
    """Raises NoSolutionError for a plant that cannot be stabilised."""
    state_limit, input_limit = _extent(problem.X, problem.x_op), _extent(problem.U, problem.u_op)
    state, inputs = _rough_units(problem, state_limit, input_limit)
    plant = snapped_plant(scaled_plant(problem, state, inputs, 0.0))
    K, eye = lqr_gain(plant), np.eye(plant.n)
    closed = plant.A + plant.B @ K
    stack, strides = powers(closed, 1e-6)
    spread = np.einsum("k,kij,klj->il", strides, stack, stack)  # an invariant ellipsoid's shape
    radius = np.sqrt(np.diag(spread))
    demand = np.r_[radius, np.sqrt(np.abs(np.diag(K @ spread @ K.T)))]
    limit = snapped(np.r_[state_limit / state, input_limit / inputs])
    ratios = np.divide(limit, demand, out=np.full(len(limit), np.inf), where=demand * 1e9 > limit)
    level = np.min(ratios[ratios > 0], initial=np.inf)
    noise = MinimalSet.of(closed, plant.W, 1e-6, DENSE).support(np.vstack([eye, -eye]))
    natural = np.maximum(radius * (1.0 if np.isinf(level) else level), 0.25)
    natural = np.maximum(natural, noise.reshape(2, -1).max(axis=0))
    natural_input = np.maximum(np.abs(K) @ np.maximum(natural, 1.0), 1.0)

    x, peak = snapped(plant.frame.scaled_state(problem.learning.starts)), np.ones(plant.n)
    for power in powers(closed, 0.01, 32)[0]:
        peak = np.maximum(peak, np.abs(x @ power.T).max(axis=0, initial=0.0))
    weighted = (plant.Q + K.T @ plant.R @ K) @ stack
    cost = np.einsum("k,kji,kjl->il", strides, stack, weighted)
    dearest, own = np.sum(x @ cost * x, axis=1).max(initial=0.0), np.diag(cost)
    peer = np.sqrt(dearest / np.where(own > 1e-12 * own.max(), own, np.inf))
    return Sizes(
        state_limit,
        input_limit,
        state * snapped(natural, 8),
        inputs * snapped(natural_input, 8),
        state * snapped(peak, 8),
        state * snapped(peer, 8),
        state * snapped(_travel(plant, limit[: plant.n], limit[plant.n :]), 8),
        _given_extent(problem),
    )


def _travel(plant: Plant, state_limit: Array, input_limit: Array) -> Array:
    """The step response when the last state to reach its bound does so. No gain enters into it."""
    response = plant.B * np.where(np.isfinite(input_limit), input_limit, 0.0)
    power, peak, travel = plant.A, np.zeros(plant.n), np.zeros(plant.n)
    waiting = state_limit > 0
    for _ in range(_DOUBLINGS):
        peak = np.maximum(peak, np.abs(response).max(axis=1))
        if (reached := waiting & (peak >= state_limit)).any():
            travel = np.maximum(travel, peak * np.max(state_limit[reached] / peak[reached]))
            waiting &= ~reached
        if np.abs(power).max() > 1e9:
            break
        response, power = response + power @ response, power @ power
    return travel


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


def _given_extent(problem: Problem) -> Array:
    points = problem.learning.starts
    if problem.goal_vertices is not None:
        points = np.vstack([points, problem.goal_vertices])
    return np.asarray(np.max(np.abs(points - problem.x_op), axis=0, initial=0.0))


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
