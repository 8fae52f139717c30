"""What the plans would reach without learning: Laguerre functions, with as many unknowns."""

import math

import numpy as np

from lmpcgen import Table
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.stored import learned_in
from lmpcgen.support.arrays import Array
from suite.reach import Rays

PACES = (0.125, 0.25, 0.5, 1, 2)  # the poles' time constants, over that of the LQR


def fixed_pole_reach(table: Table, rays: Rays, time_constant: float) -> tuple[Array, Array]:
    """With the LQR's slowest pole, and with the pole that does best at the median."""
    learned = learned_in(table).plans
    plant = learned.loop.plant
    order, eye = math.ceil(len(learned) / plant.d), np.eye(plant.d)
    ends, reaches = rays.ends / plant.frame.state, []
    for pace in PACES:
        C, M = _laguerre(math.exp(-1 / (pace * time_constant)), order)
        plans = Plans.of(learned.loop, np.kron(eye, C), np.kron(eye, M))
        reaches.append(np.array([plans.reach(end) for end in ends]))
    return reaches[PACES.index(1)], max(reaches, key=lambda each: float(np.median(each)))


def _laguerre(pole: float, order: int) -> tuple[Array, Array]:
    powers = (-pole) ** np.arange(order)
    lags = np.subtract.outer(np.arange(order), np.arange(order))
    step = np.where(lags > 0, (1 - pole**2) * powers[lags - 1], pole * np.eye(order))
    return powers[None], step.T
