"""Cutting a vertex table down to a number of columns."""

from dataclasses import replace
from itertools import islice

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.sampling import inside
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.cost_to_go import selected, settled, skeleton
from lmpcgen.methods.vertex.learning.growth import MOST_STEPS, shells, with_shell
from lmpcgen.methods.vertex.learning.tree import Verifier
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

TRIALS, TRIAL_STEPS = 128, 60  # the runs that price a cut
SMALLEST = 0.25  # share of the safe set's volume that a cut keeps, where there are no starts
_NOISE = 1e-9  # a smaller gain in Q, or distance from a facet, is rounding
_ARRIVED = 1e-7  # of the largest cost: a trial run has ended


def thin_vertices(table: Table, full: Columns, most: int) -> Table:
    """O's vertices and the safe set's, then the columns that lower Q most, with J solved anew.

    If the vertices alone are too many, a simpler safe set that holds the starts takes its place.
    """
    pool = full
    extent = "The safe set is the same"
    if len(skeleton(full)) > most:
        pool = _simpler(full, full.plant.frame.scaled_state(table.problem.learning.starts), most)
        share = pool.safe_set.volume / (full.safe_set.volume or np.inf)
        extent = f"The safe set was rebuilt with fewer vertices, at {share:.3g} times its volume"
        table = replace(table, share=None if table.share is None else table.share * share)
    small = settled(pool[selected(pool, skeleton(pool), most, _NOISE)])
    note = f"{len(small)} of {len(full)} columns are kept. {extent}"
    starts = inside(full.safe_set, TRIALS, np.random.default_rng(0))
    starts = starts[small.safe_set.facets.excess(starts) <= _NOISE]
    if len(starts) and (before := safe_policy_cost(full, starts)):
        change = safe_policy_cost(small, starts) / before - 1
        note += f", and the safe policy's closed-loop cost changes by {change:+.2%}"
    return replace(small.into(table), notes=(*table.notes, f"{note}."))


def _simpler(full: Columns, starts: Array, most: int) -> Columns:
    """Columns with a skeleton of at most `most`, regrown from O, and old ones that suit them."""
    m, least = len(full.goal.vertices), len(skeleton(full))
    goal, volume = full[np.arange(m)], full.safe_set.volume
    fitting: list[tuple[int, Hull]] = []
    for hull in islice(shells(goal, 0.15), MOST_STEPS[full.plant.n]):
        count = len(np.unique(np.vstack([goal.x, hull.vertices]), axis=0))
        useful = (
            (hull.facets.excess(starts) <= 0).all()
            if len(starts)
            else hull.volume >= SMALLEST * volume
        )
        if count > m and useful:
            least = min(least, count)
            if count <= most:
                fitting.append((count, hull))
            if count <= most and hull.volume >= volume:
                break
        if count > 2 * least:
            break
    # The largest, but a quarter of the budget is better spent inside it if that is possible.
    roomy = [hull for count, hull in fitting if count <= most - (most - m) // 4]
    for hull in [*roomy[::-1][:3], *(hull for _, hull in fitting[:3])]:
        base = with_shell(goal, hull.vertices)
        if len(base) > m and len(skeleton(base)) <= most:
            x, u = full.x[m:], full.u[m:]
            usable = (base.safe_set.facets.excess(x) < 0) & Verifier(base).safe(x, u)
            x, u = x[usable], u[usable]
            J = base.goal.stage_cost(x, u) + np.maximum(base.Q(base.plant.successor(x, u)), 0.0)
            return settled(base.joined(x, u, J), trusted=len(base))
    raise InputError(
        f"columns: {most} are too few for the vertices of the goal set and of a safe set"
        f"{' that holds the starts' if len(starts) else ''}. Use at least "
        f"{least if least > most else len(skeleton(full))}."
    )


def safe_policy_cost(columns: Columns, starts: Array) -> float:
    """The summed cost of undisturbed runs; Q stands for what is left after TRIAL_STEPS."""
    x, cost = starts, 0.0
    for _ in range(TRIAL_STEPS):
        x = x[columns.Q(x) > _ARRIVED * columns.J.max()]
        if not len(x):
            break
        u = columns.safe_input(x)
        cost += float(columns.goal.stage_cost(x, u).sum())
        x = columns.plant.successor(x, u)
    return cost + float(np.maximum(columns.Q(x), 0.0).sum())
