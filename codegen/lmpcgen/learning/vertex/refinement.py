"""Lowering Q inside the safe set, with independent LMPC runs from states all over it."""

import numpy as np
from joblib import Parallel, delayed

from lmpcgen.control.columns import Columns
from lmpcgen.geometry.sampling import inside
from lmpcgen.learning.learner import Engine
from lmpcgen.learning.vertex.cost_to_go import WORTHWHILE, pruned, selected, settled
from lmpcgen.learning.vertex.runs import closed_loop, make_planner
from lmpcgen.learning.vertex.tree import Verifier
from lmpcgen.support.arrays import Array

RUNS = {1: 8, 2: 32, 3: 96, 4: 96}
STEPS = 5  # of each run: Q stands for the rest
ADDED = {1: 8, 2: 40, 3: 100, 4: 100}  # columns, at most
BATCH = 16  # runs that share a planner; fixed, so that the number of workers cannot matter


def refined(
    columns: Columns, engine: Engine, rng: np.random.Generator, jobs: int | None
) -> Columns:
    """The columns and the best pairs of such runs. The safe set stays as it is."""
    plant, n = columns.plant, columns.plant.n
    starts = inside(columns.safe_set, RUNS[n], rng)
    if jobs is None and (n > 2 or engine == "cvxpy" or not plant.squared):
        jobs = -1  # smaller runs are over before a worker has started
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
    return pruned(settled(columns.joined(x, u, pool.J[old:])[kept], trusted=old))


def _pairs(columns: Columns, engine: Engine, starts: Array) -> Array:
    """The states and inputs of the runs from `starts`, side by side."""
    planner = make_planner(columns, engine)
    runs = [closed_loop(columns, planner, start, STEPS) for start in starts]
    pairs = [np.hstack([run.states, run.inputs]) for run in runs if run is not None]
    return np.vstack([np.zeros((0, columns.plant.n + columns.plant.d)), *pairs])
