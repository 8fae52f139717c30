"""Carrying on from an existing table, once it is known to belong to the problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem.model import Problem
from lmpcgen.problem.record import to_record
from lmpcgen.support.files import PathLike
from lmpcgen.table.model import Table
from lmpcgen.table.storage import load_table

# What the columns depend on, with its name in the problem file.
_PLANT = {
    "A": "system.A",
    "B": "system.B",
    "offset": "system.offset",
    "W": "[disturbance]",
    "X": "[state]",
    "U": "[input]",
    "Q": "cost.Q",
    "R": "cost.R",
    "distance": "cost.distance",
    "K": "goal.K",
    "goal_vertices": "goal.vertices",
    "x_op": "goal.state",
    "u_op": "goal.input",
}


def _changes(old: Problem, new: Problem, schedule: tuple[str, ...]) -> str:
    before: dict[str, Any] = to_record(old)
    after: dict[str, Any] = to_record(new)
    changed = [name for key, name in _PLANT.items() if before.get(key) != after.get(key)]
    changed += [
        f"learning.{key}" for key in schedule if before["learning"][key] != after["learning"][key]
    ]
    return ", ".join(changed)


def checkpoint(path: PathLike, problem: Problem) -> Table:
    """The table that an interrupted run left. The numbers of iterations may have changed."""
    table = load_table(path)
    fixed = ("horizon", "starts", "directions", "method", "margin", "seed", "first")
    if changed := _changes(table.problem, problem, fixed):
        raise InputError(
            f"cannot resume {path}: it was learned with a different {changed}. "
            "Learn afresh without resume, or choose another output file."
        )
    return replace(table, problem=problem)


def extended(table: Table, problem: Problem) -> Table:
    """`table`, about to be extended by the schedule of `problem`."""
    changed = _changes(table.problem, problem, ())
    learning = problem.learning
    if learning.method not in ("auto", table.method):
        changed = changed or "learning.method"
    if learning.margin not in (None, table.margin):
        changed = changed or "learning.margin"
    if changed:
        raise InputError(
            f"the table to start from was learned with a different {changed}, so its columns do "
            "not hold for this problem. Learn afresh."
        )
    if (np.abs(learning.starts - problem.x_op) > table.scale).any():
        raise InputError(
            "learning.starts has a state outside the working box of the table to start from, "
            f"which spans {table.scale.tolist()} around the operating point. Learn afresh."
        )
    return replace(table, problem=problem)
