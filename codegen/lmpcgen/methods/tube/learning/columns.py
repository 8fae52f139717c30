"""The table's X, U and J: the runs that the plans make from the lessons' states."""

from functools import lru_cache

import numpy as np

from lmpcgen.control.plant import Plant, root
from lmpcgen.methods.tube.learning.lessons import Learned, Role
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.timeline import running_sum
from lmpcgen.support.arrays import Array

_IN_ALL, _PER_RUN = 1000, 40  # columns: a run of more steps is thinned evenly
_INSIDE = 0.99  # of the way to the edge, where a run begins whose lesson is out of reach
_SETTLED = 1e-3  # of its first cost, at which a run ends


def stage_costs(plant: Plant, states: Array, inputs: Array) -> Array:
    """The cost of each pair, in the plant's frame."""
    parts = [
        np.sum((rows @ root(weight).T) ** 2, axis=-1)
        for rows, weight in ((states, plant.Q), (inputs, plant.R))
    ]
    return np.asarray(sum(parts if plant.squared else map(np.sqrt, parts)))


def run_costs(plans: Plans, runs: Array) -> Array:
    """[time, run]: the cost to go along `Plans.runs`."""
    plant = plans.loop.plant
    if plant.squared:
        return np.asarray(np.maximum(np.sum(runs @ plans.cost_matrix * runs, axis=-1), 0.0))
    spent = running_sum(plans.times, stage_costs(plant, runs[..., : plant.n], plans.inputs(runs)))
    return np.asarray(spent[-1] - spent)


def cost_to_go(plans: Plans, x: Array) -> float:
    """Of the cheapest plan, by the problem's own measure of distance."""
    if plans.loop.plant.squared or plans.held is not None or (theta := plans.plan(x)) is None:
        return plans.cost(x)
    return float(run_costs(plans, plans.runs(np.r_[x, theta][None]))[0, 0])


@lru_cache(maxsize=2)
def columns_of(learned: Learned) -> tuple[Array, Array, Array]:
    """States, inputs and costs, a row each. First the operating point, then the runs' starts."""
    plans, lessons, n = learned.plans, learned.lessons, learned.plans.loop.plant.n
    heads, long = [np.zeros(n + len(plans))], [False]
    for state, weight, role in zip(lessons.states, lessons.weights, lessons.roles, strict=True):
        x = state if role == Role.KEPT else state * min(1.0, _INSIDE * plans.reach(state))
        if (theta := plans.plan(x)) is not None:
            heads.append(np.r_[x, theta])
            long.append(bool(weight))
    runs = plans.runs(np.array(heads))
    costs = run_costs(plans, runs)
    points, values = [runs[0]], [costs[0]]
    for run in np.flatnonzero(long):
        steps = np.flatnonzero(costs[1:, run] > _SETTLED * costs[0, run]) + 1
        steps = steps[:: 1 + len(steps) // min(_PER_RUN, 1 + _IN_ALL // sum(long))]
        # Between the times of its rows, a run may stray from the domain by a hair.
        steps = steps[[plans.region.excesses(z).max() <= 1e-9 for z in runs[steps, run]]]
        points.append(runs[steps, run])
        values.append(costs[steps, run])
    z = np.vstack(points)
    return z[:, :n], plans.inputs(z), np.concatenate(values)
