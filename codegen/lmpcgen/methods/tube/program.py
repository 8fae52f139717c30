"""A step's program in cvxpy: for cvxpygen, and as the reference that `check` compares with."""

import cvxpy as cp
import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.program import Program
from lmpcgen.methods.tube.emitter import units
from lmpcgen.methods.tube.plans import Plans


def plan_program(plans: Plans, plant: Plant) -> Program:
    """The cheapest plan within the rows that it can move, for x in the frame of `plant`.

    With set-points, its parameter goes on with the wanted ones, in the plan's units.
    """
    region, n = plans.region, plant.n
    region = region[np.flatnonzero(region.rows[:, n:].any(axis=1))]
    p, count = len(plans), region.rows.shape[1] - n - len(plans)
    state, plan = cp.Parameter(n + count, name="x"), cp.Variable(p + count, name="plan")
    x = cp.multiply(state[:n], 1 / units(plans.loop.plant, plant)[0])
    widths = region.upper - region.lower
    rows = region.rows / widths[:, None]
    values = rows[:, :n] @ x + rows[:, n:] @ plan
    offset = plans.excess_root[:, :n] @ x + plans.excess_root[:, n:] @ plan[:p]
    if count:
        offset = cp.hstack([offset, plan[p:] - state[n:]])
    constraints = [values >= region.lower / widths, values <= region.upper / widths]
    return Program(cp.Problem(cp.Minimize(cp.sum_squares(offset)), constraints), state, plan)
