"""Cutting a vertex table down to a number of columns."""

from dataclasses import replace

import numpy as np

from lmpcgen.control.columns import Columns
from lmpcgen.errors import InputError
from lmpcgen.geometry.sampling import inside
from lmpcgen.learning.vertex.cost_to_go import selected, settled, skeleton
from lmpcgen.learning.vertex.learner import learning_columns
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

TRIALS, TRIAL_STEPS = 128, 60  # the runs that price a cut


def thin_vertices(table: Table, most: int) -> Table:
    """O's vertices and the safe set's, then the columns that lower Q most, with J solved anew."""
    full = learning_columns(table)
    kept = skeleton(full)
    if len(kept) > most:
        raise InputError(
            f"columns: the goal set and the safe set have {len(kept)} vertices between them. "
            f"Use at least {len(kept)} columns."
        )
    small = settled(full[selected(full, kept, most, 1e-9)])
    starts = inside(small.safe_set, TRIALS, np.random.default_rng(0))
    before, after = (safe_policy_cost(columns, starts) for columns in (full, small))
    note = (
        f"{len(small)} of {len(full)} columns are kept. The safe set is the same, and the safe "
        f"policy's closed-loop cost changes by {after / before - 1 if before else 0:+.2%}."
    )
    return replace(small.into(table), notes=(*table.notes, note))


def safe_policy_cost(columns: Columns, starts: Array) -> float:
    """The summed cost of undisturbed runs; Q stands for what is left after TRIAL_STEPS."""
    x, cost = starts, 0.0
    for _ in range(TRIAL_STEPS):
        x = x[columns.Q(x) > 1e-7 * columns.J.max()]
        if not len(x):
            break
        u = columns.safe_input(x)
        cost += float(columns.goal.stage_cost(x, u).sum())
        x = columns.plant.successor(x, u)
    return cost + float(np.maximum(columns.Q(x), 0.0).sum())
