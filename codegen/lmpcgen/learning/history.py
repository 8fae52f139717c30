"""Closing an iteration: the learner's table with one more entry in its history."""

from dataclasses import replace
from typing import Literal

import numpy as np

from lmpcgen.geometry.hull import Hull
from lmpcgen.learning.largest_set import MOST_STATES, largest_set
from lmpcgen.learning.learner import Learner, Outcome
from lmpcgen.learning.scaling import learning_plant
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Iteration, Table

Kind = Literal["first", "task", "explore", "log", "online"]


def recorded(learner: Learner, kind: Kind, outcome: Outcome | None = None) -> Table:
    table = learner.table()
    frame, volume = learning_plant(table).frame, learner.volume()
    shadow = _in_order(learner.shadow())
    shown = shadow.shape[1]
    entry = Iteration(
        kind=kind,
        start=None if outcome is None else tuple(frame.user_state(outcome.start).tolist()),
        cost=None if outcome is None else outcome.cost * frame.cost,
        columns=table.columns,
        volume=None if volume is None else volume * float(np.prod(frame.state)),
        outline=tuple(map(tuple, (frame.x_op[:shown] + shadow * frame.state[:shown]).tolist())),
    )
    notes = table.notes
    if outcome is not None and outcome.note is not None and outcome.note not in notes:
        notes = (*notes, outcome.note)
    return replace(table, history=(*table.history, entry), notes=notes, share=None)


def with_share(table: Table) -> Table:
    """With the safe set's share of the largest robust control invariant set, where it is known."""
    volume = table.history[-1].volume if table.history else None
    if volume is None or table.problem.n > MOST_STATES:
        return table
    plant = learning_plant(table)
    largest = largest_set(plant)
    if largest is None or not largest.volume:
        return table
    return replace(table, share=volume / float(np.prod(plant.frame.state)) / largest.volume)


def _in_order(points: Array) -> Array:
    """The corners of a shadow, anticlockwise."""
    corners = Hull.of(points).vertices
    offsets = corners - corners.mean(axis=0)
    around = offsets[:, 0] if points.shape[1] == 1 else np.arctan2(offsets[:, 1], offsets[:, 0])
    return corners[np.argsort(around, kind="stable")]
