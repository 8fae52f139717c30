"""The values J of the columns, and which columns are worth their place.

Every function here keeps J_i >= h(x_i, u_i) + Q(A x_i + B u_i), which makes Q a Lyapunov function.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lmpcgen.errors import CheckError
from lmpcgen.geometry.hull import Hull, distinct_rows
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.tree import Level
from lmpcgen.support.arrays import Array, Indices

ROOMY = {1: 128, 2: 768, 3: 1024, 4: 1024}  # columns, up to which all that lower Q are kept
WORTHWHILE = 0.01  # beyond that, the share by which a column must lower Q
NOISE = 1e-5  # and in any table
CANDIDATES = 6000
CROWDED = {1: 4000, 2: 2000, 3: 300, 4: 200}  # nodes of one predicted step, over a whole run
SWEEPS = 30
_SAME_STATE = 1e-11  # a few steps of the grid
_DISCOUNT = 1 - 1e-12  # too near 1 to change a cost
_RESOLVED = 1e-13  # of the largest cost: what a hull tells apart at best
_SETTLED = 1e-4  # a sweep's relative change: what the certificate tolerates


def valued(columns: Columns, plans: list[list[Level]]) -> tuple[Columns, Indices]:
    """The columns followed by the plans' nodes, valued from the last predicted step to the first;
    and where the plans' roots are. Consecutive plans of a run hand their values back along it.
    """
    pool, goal = columns, columns.goal
    for k in reversed(range(len(plans[0]))):
        x, u = (np.vstack([plan[k][part] for plan in plans]) for part in (0, 1))
        if k and len(x) > CROWDED[columns.plant.n]:
            nominal = np.cumsum([0, *(len(plan[k][0]) for plan in plans[:-1])])
            kept = np.union1d(nominal[:: 1 + len(nominal) // 50], _outermost(pool, x))
            x, u = x[kept], u[kept]
        stage, successors = goal.stage_cost(x, u), columns.plant.successor(x, u)
        J = stage + np.maximum(pool.Q(successors), 0.0)
        if k == 0:
            linked = np.abs(successors[:-1] - x[1:]).max(axis=1) < _SAME_STATE
            for t in np.flatnonzero(linked)[::-1]:
                J[t] = min(J[t], stage[t] + J[t + 1])
        else:  # a run that repeats an earlier one would add each node again, up to solver noise
            new = (columns.safe_set.facets.excess(x) > 0) | (J < (1 - NOISE) * columns.Q(x))
            x, u, J = x[new], u[new], J[new]
        pool = pool.joined(x, u, J) if len(J) else pool
    return pool, np.arange(len(pool) - len(plans), len(pool))


def _outermost(columns: Columns, x: Array) -> Indices:
    """The states that the safe set needs, to hold all of them."""
    old = columns.safe_set.vertices
    corners = Hull.of(np.vstack([old, x])).corners - len(old)
    return corners[corners >= 0]


def pruned(columns: Columns) -> Columns:
    """Without the columns that matter neither to the safe set nor to Q."""
    return columns[np.union1d(skeleton(columns), columns.Q.corners)]


def skeleton(columns: Columns) -> Indices:
    """The goal's vertices and the safe set's; of equal states, the cheapest."""
    order = np.argsort(columns.J, kind="stable")
    first, group = distinct_rows(columns.x[order])
    cheapest = np.empty(len(columns), dtype=np.intp)
    cheapest[order] = order[first[group]]
    return np.union1d(np.arange(len(columns.goal.vertices)), cheapest[columns.safe_set.corners])


def merged(old: Columns, pool: Columns, roots: Indices) -> Columns:
    """`pool`, which begins with `old`, without what is useless or, in a large table, nearly so."""
    whole = pruned(pool)
    if len(whole) <= ROOMY[old.plant.n]:
        return whole
    kept = np.union1d(np.r_[np.arange(len(old)), roots[:: 1 + len(roots) // 200]], skeleton(pool))
    chosen = pool[selected(pool, kept, len(kept) + ROOMY[old.plant.n] // 4, WORTHWHILE)]
    return pruned(settled(chosen, trusted=len(old)))


def selected(pool: Columns, kept: Indices, most: int, worthwhile: float) -> Indices:
    """`kept`, whose hull is the pool's, and then the columns where Q is most overestimated."""
    others = np.setdiff1d(pool.Q.corners, kept)
    others = others[:: 1 + len(others) // CANDIDATES]
    # Between absolute error, which neglects the goal's surroundings, and relative error.
    typical = float(np.median(pool.J[pool.J > 0])) if pool.J.any() else 1.0
    while len(kept) < most and len(others):
        planes, values = LowerHull.of(pool.x[kept], pool.J[kept]).locate(pool.x[others])
        J = pool.J[others]
        gain = (values - J) / np.sqrt((J + 0.01 * typical) * typical)
        order = np.argsort(-gain, kind="stable")
        leaders = order[np.sort(np.unique(planes[order], return_index=True)[1])]  # one per simplex
        leaders = leaders[(values - J > worthwhile * (J + 0.01 * typical))[leaders]]
        if not len(leaders):
            break
        leaders = leaders[: min(most - len(kept), max(2, len(kept) // 12))]
        kept, others = np.union1d(kept, others[leaders]), np.delete(others, leaders)
    return kept


def settled(columns: Columns, trusted: int = 0) -> Columns:
    """J solved to the fixed point of J = h + Q(successor), by policy iteration.

    The present J is only a guess, except in the first `trusted` columns, where it never rises.
    """
    goal, m, stage = columns.goal, len(columns.goal.vertices), _stage_costs(columns)
    ceiling = 1e4 * max(columns.J.max(), stage.max())
    current = columns
    for _ in range(SWEEPS):
        J = _summed(_mixing(current), stage)
        J[:m] = 0.0
        J[:trusted] = np.minimum(J[:trusted], columns.J[:trusted])
        proper = J.max() <= ceiling
        change = np.abs(J - current.J) / (J + 1e-3 * J.max() + 1e-300)
        current = Columns(goal, columns.x, columns.u, np.minimum(J, ceiling))
        if proper and change.max() < _SETTLED:
            break
    if not proper:
        raise CheckError(
            "the cost-to-go does not settle: some columns never reach the goal set. "
            "Use more columns, or a margin above 0."
        )
    return current


def covered(columns: Columns) -> Columns:
    """With J raised where the hull's rounding has left it short of h + Q(successor).

    That is a few parts in 1e10 of the largest cost, which near the goal set can be a large share.
    """
    mixing, J = _mixing(columns), columns.J
    short = np.maximum(_stage_costs(columns) + mixing @ J - J, 0.0)
    if (short <= NOISE * J + _RESOLVED * J.max()).all():
        return columns
    rise = _summed(mixing, short)
    rise[: len(columns.goal.vertices)] = 0.0
    return replace(columns, J=J + rise) if rise.max() <= NOISE * J.max() else columns


def _stage_costs(columns: Columns) -> Array:
    stage = columns.goal.stage_cost(columns.x, columns.u)
    stage[: len(columns.goal.vertices)] = 0.0
    return stage


def _mixing(columns: Columns) -> sparse.csc_matrix:
    """Row i holds the safe policy's weights at column i's successor. The goal's rows are empty."""
    size, m = len(columns), len(columns.goal.vertices)
    corners, weights = columns.Q.weights(columns.successors[m:])
    rows = np.repeat(np.arange(m, size), corners.shape[1])
    return sparse.csc_matrix((weights.ravel(), (rows, corners.ravel())), shape=(size, size))


def _summed(mixing: sparse.csc_matrix, costs: Array) -> Array:
    """Over all steps to come. The discount keeps the sum finite should some columns circle."""
    system = sparse.identity(len(costs), format="csc") - _DISCOUNT * mixing
    return np.asarray(np.maximum(spsolve(system, costs), 0))
