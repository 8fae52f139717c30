"""Closing an iteration: the learner's table with one more entry in its history."""

from dataclasses import replace
from typing import Literal

import numpy as np

from lmpcgen.geometry.hull import Hull
from lmpcgen.learning.learner import Learner, Outcome
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Iteration, Table

Kind = Literal["first", "task", "explore", "log", "online"]


def recorded(learner: Learner, kind: Kind, outcome: Outcome | None = None) -> Table:
    table = learner.table()
    frame, volume = learner.plant.frame, learner.volume()
    shadow = _in_order(learner.shadow())
    shown = shadow.shape[1]
    entry = Iteration(
        kind=kind,
        start=None if outcome is None else tuple(frame.user_state(outcome.start).tolist()),
        cost=None if outcome is None else outcome.cost * frame.cost,
        columns=table.columns,
        volume=None if volume is None else volume * float(np.prod(frame.state)),
        outline=tuple(map(tuple, (frame.x_op[:shown] + shadow * frame.state[:shown]).tolist())),
        reach=learner.reach(),
    )
    notes = table.notes
    if outcome is not None and outcome.note is not None and outcome.note not in notes:
        notes = (*notes, outcome.note)
    return replace(table, history=(*table.history, entry), notes=notes, share=None)


def _in_order(points: Array) -> Array:
    """The corners of a shadow, anticlockwise."""
    corners = Hull.of(points).vertices
    offsets = corners - corners.mean(axis=0)
    around = offsets[:, 0] if points.shape[1] == 1 else np.arctan2(offsets[:, 1], offsets[:, 0])
    return corners[np.argsort(around, kind="stable")]
