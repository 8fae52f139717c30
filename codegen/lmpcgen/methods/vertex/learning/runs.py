"""Disturbance-free closed-loop runs of the LMPC, with every plan verified."""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.learning.learner import Engine
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.fast_planner import FastPlanner
from lmpcgen.methods.vertex.learning.tree import Level, Verifier, expand
from lmpcgen.methods.vertex.plan import Planner
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid

LONGEST = 10_000  # steps
ARRIVED = 1e-8  # share of a run's cost still to go at which it ends
_NO_COST = 1e-13  # the rounding of a cost of 0


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    states: Array
    inputs: Array
    plans: list[list[Level]]


def make_planner(columns: Columns, engine: Engine, horizon: int | None = None) -> Planner:
    """`horizon` overrides the plant's."""
    if engine == "fast":
        return FastPlanner(columns, horizon)
    from lmpcgen.methods.vertex.learning.plain_planner import (
        PlainPlanner,  # cvxpy is slow to import
    )

    goal = replace(
        columns.goal, plant=replace(columns.plant, horizon=horizon or columns.plant.horizon)
    )
    return PlainPlanner(replace(columns, goal=goal))


def closed_loop(columns: Columns, planner: Planner, start: Array) -> ClosedLoop | None:
    """The run from `start` to the goal, or None if the LMPC cannot serve that state.

    Where a solve fails, the run follows the last plan and then the safe policy.
    """
    plant, verifier = columns.plant, Verifier(columns)
    states: list[Array] = []
    x, inputs, plans = on_grid(start), [], []
    ahead: list[Array] = []
    first_cost = 0.0
    while len(states) < LONGEST and not columns.goal.contains(x):
        plan = planner.best(x)
        levels = None if plan is None else expand(plan, verifier)
        if plan is not None and levels is not None:
            if plan.cost <= ARRIVED * first_cost + _NO_COST and states:
                break
            first_cost = max(first_cost, plan.cost)
            plans.append(levels)
            ahead = [u[0] for _, u in levels]
        elif not ahead:
            if columns.safe_set.facets.excess(x) > verifier.tolerance:
                return None
            if columns.Q(x[None])[0] <= ARRIVED * first_cost + _NO_COST:
                break
            ahead = [verifier.clipped(columns.safe_input(x[None])[0])]
        states.append(x)
        inputs.append(ahead.pop(0))
        x = on_grid(plant.successor(x, inputs[-1]))
    return ClosedLoop(np.reshape(states, (-1, plant.n)), np.reshape(inputs, (-1, plant.d)), plans)
