"""Lowering Q inside the safe set, with independent runs from states all over it.

The runs look one step ahead: only pairs that lead straight into the safe set can become columns
without a tree, and solving for J afterwards does the work of a longer horizon.
"""

import numpy as np
from joblib import Parallel, delayed

from lmpcgen.geometry.sampling import inside
from lmpcgen.learning.learner import Engine
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.cost_to_go import WORTHWHILE, pruned, selected, settled
from lmpcgen.methods.vertex.learning.runs import make_planner
from lmpcgen.methods.vertex.learning.tree import Verifier
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid

RUNS = {1: 8, 2: 32, 3: 96, 4: 96}
STEPS = 5  # of each run: Q stands for the rest
ADDED = {1: 8, 2: 40, 3: 100, 4: 100}  # columns, at most
REVISED = 400  # the newest columns, whose inputs are then chosen again
BATCH = 16  # runs that share a planner; fixed, so that the number of workers cannot matter


def refined(
    columns: Columns, engine: Engine, rng: np.random.Generator, jobs: int | None
) -> Columns:
    """The columns and the best pairs of such runs. The safe set stays as it is."""
    plant, n = columns.plant, columns.plant.n
    starts = inside(columns.safe_set, RUNS[n], rng)
    if jobs is None and (engine == "cvxpy" or n > 2):
        jobs = -1  # other runs are over before a worker has started
    columns.Q  # noqa: B018 - computed here once, and sent along
    batches = [starts[at : at + BATCH] for at in range(0, len(starts), BATCH)]
    found = Parallel(n_jobs=jobs)(delayed(_pairs)(columns, engine, batch) for batch in batches)
    x, u = np.hsplit(np.vstack(found), [n])
    usable = Verifier(columns).safe(x, u) & (columns.safe_set.facets.excess(x) < 0)
    if not usable.any():
        return columns
    x, u, old = x[usable], u[usable], len(columns)
    J = columns.goal.stage_cost(x, u) + np.maximum(columns.Q(plant.successor(x, u)), 0.0)
    pool = settled(columns.joined(x, u, J), trusted=old)
    kept = selected(pool, np.arange(old), old + ADDED[n], WORTHWHILE)
    larger = settled(columns.joined(x, u, pool.J[old:])[kept], trusted=old)
    return pruned(improved(larger, max(len(columns.goal.vertices), len(larger) - REVISED)))


def _pairs(columns: Columns, engine: Engine, starts: Array) -> Array:
    """The states and inputs of the runs from `starts`, side by side."""
    plant, planner, verifier = columns.plant, make_planner(columns, engine, 1), Verifier(columns)
    pairs = []
    for x in on_grid(starts):
        for _ in range(STEPS):
            plan = None if columns.goal.contains(x) else planner.best(x)
            if plan is None:
                break
            u = verifier.clipped(plan.inputs[0])
            pairs.append(np.r_[x, u])
            x = on_grid(plant.successor(x, u))
    return np.reshape(pairs, (-1, plant.n + plant.d))


def improved(columns: Columns, first: int) -> Columns:
    """With the inputs of the columns from `first` on replaced by cheaper safe ones."""
    planner, verifier, goal = make_planner(columns, "fast", 1), Verifier(columns), columns.goal
    x, u = columns.x[first:], columns.u[first:].copy()
    for row, state in enumerate(x):
        plan = planner.best(state)
        if plan is not None:
            u[row] = verifier.clipped(plan.inputs[0])
    J = goal.stage_cost(x, u) + np.maximum(columns.Q(columns.plant.successor(x, u)), 0.0)
    better = np.r_[np.zeros(first, bool), verifier.safe(x, u) & (J < columns.J[first:])]
    inputs, values = columns.u.copy(), columns.J.copy()
    inputs[better], values[better] = u[better[first:]], J[better[first:]]
    return settled(Columns(goal, columns.x, inputs, values), trusted=len(columns))
