"""A step's program in cvxpy: for cvxpygen, and as the reference that `check` compares with."""

import cvxpy as cp
import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.program import Program
from lmpcgen.methods.tube.emitter import units
from lmpcgen.methods.tube.plans import Plans


def plan_program(plans: Plans, plant: Plant) -> Program:
    """The cheapest plan within the rows that it can move, for x in the frame of `plant`."""
    region, n = plans.region, plant.n
    region = region[np.flatnonzero(region.rows[:, n:].any(axis=1))]
    state, theta = cp.Parameter(n, name="x"), cp.Variable(len(plans), name="theta")
    x, widths = (
        cp.multiply(state, 1 / units(plans.loop.plant, plant)[0]),
        region.upper - region.lower,
    )
    rows = region.rows / widths[:, None]
    values = rows[:, :n] @ x + rows[:, n:] @ theta
    offset = plans.excess_root[:, :n] @ x + plans.excess_root[:, n:] @ theta
    constraints = [values >= region.lower / widths, values <= region.upper / widths]
    return Program(cp.Problem(cp.Minimize(cp.sum_squares(offset)), constraints), state, theta)
