"""The paper's Algorithm 2: an estimate of the states that the LMPC can serve."""

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.geometry.hull import Hull
from lmpcgen.learning.vertex.fast_planner import FastPlanner
from lmpcgen.learning.vertex.learner import learning_columns
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.table.model import Table
from lmpcgen.table.storage import open_table

DIRECTIONS = 64


def region_of_attraction(table: Table | PathLike, directions: ArrayLike | None = None) -> Array:
    """The farthest states (rows) that the LMPC can serve along `directions`, as a hull's vertices.

    Each of them is in the LMPC's domain. That domain is a union over N_t and need not be convex,
    so states between them may be outside it. Only the safe set carries a guarantee throughout.
    """
    table = open_table(table)
    if table.method != "vertex":
        raise InputError('this is a tube table. Learn one with learning.method = "vertex".')
    columns = learning_columns(table)
    plant, planner = columns.plant, FastPlanner(columns)
    if directions is None:
        rays = _spread(plant.n) * np.ptp(columns.x, axis=0).clip(min=1e-6)
    else:
        rays = _checked(directions, plant.n) / plant.frame.state
    points = [
        ray * max(planner.reach(ray, steps) or 0.0 for steps in range(1, plant.horizon + 1))
        for ray in rays
    ]
    return plant.frame.user_state(Hull.of(np.array(points)).vertices)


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
