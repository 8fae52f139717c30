"""The margin once the gain is known: a gain multiplies rounding errors, and the margin itself."""

import numpy as np

from lmpcgen.control.plant import scaled_plant
from lmpcgen.control.rounding import default_margin
from lmpcgen.learning.gain import SLOWEST, lqr_gain, settling_steps
from lmpcgen.learning.scaling import Setup, snapped_plant
from lmpcgen.methods.tube.model import float32_margin
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import snapped

TOO_MUCH, FAIR = 0.2, 0.05  # shares of a constraint that the margin's own tube takes


def with_room_for_float32(setup: Setup, K: Array, G: Array) -> Setup:
    """The default margin, raised to what this gain and its tube need."""
    needed = float(f"{float32_margin(setup.plant, K, G):.2g}")
    if setup.problem.learning.margin is not None or needed <= setup.margin:
        return setup
    return _reframed(setup, setup.plant.frame.state, needed)


def with_fair_box(setup: Setup) -> Setup:
    """A smaller working box, where the margin of a very wide one would use up the constraints."""
    problem, best = setup.problem, setup
    starts = np.abs(problem.learning.starts - problem.x_op).max(axis=0, initial=0.0)
    shares, tube = _margin_shares(setup)
    lowest = shares.sum()
    for _ in range(4 if lowest > TOO_MUCH else 0):
        state = setup.plant.frame.state
        least = np.maximum(4 * starts / state, 8 * tube)
        wanted = FAIR / np.maximum(problem.n * shares, FAIR)
        scale = state * snapped(np.minimum(np.maximum(wanted, least), 1.0), 8)
        margin = problem.learning.margin
        if margin is None:
            margin = default_margin(_reframed(setup, scale, 0.0).plant)
        setup = _reframed(setup, scale, margin)
        shares, tube = _margin_shares(setup)
        if shares.sum() < 0.8 * lowest:
            best, lowest = setup, shares.sum()
        if lowest <= 2 * FAIR:
            break
    return best


def _margin_shares(setup: Setup) -> tuple[Array, Array]:
    """By state: the share of a constraint that its margin takes, and the extent of the tube."""
    plant = setup.plant
    K = lqr_gain(plant) if setup.given_gain is None else setup.given_gain
    rows, room = np.vstack([plant.X.H, plant.U.H @ K]), np.r_[plant.X.h, plant.U.h]
    rows = rows[room > 1e-9] / room[room > 1e-9, None]
    steps = settling_steps(plant, K)
    power, spread, extent = np.eye(plant.n), np.zeros_like(rows), np.zeros(plant.n)
    for _ in range(plant.n + int(steps) if steps <= SLOWEST else 0):
        spread += np.abs(rows @ power)
        extent += np.abs(power) @ plant.W.extent
        power = (plant.A + plant.B @ K) @ power
    return spread.max(axis=0, initial=0.0) * plant.margin, extent


def _reframed(setup: Setup, scale: Array, margin: float) -> Setup:
    plant = scaled_plant(setup.problem, scale, setup.plant.frame.input, margin)
    return Setup(setup.problem, snapped_plant(plant), margin)
