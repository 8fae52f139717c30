"""Carrying on from an existing table, once it is known to belong to the problem."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem.model import Problem
from lmpcgen.problem.record import to_record
from lmpcgen.table.model import Table
from lmpcgen.table.storage import load_table
from lmpcgen.wiring.reduction import rescheduled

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
    "target": "[target]",
    "sensor": "[sensor]",
    "delay": "system.delay",
    "rate": "input.rate",
}


def _changes(old: Problem, new: Problem, schedule: tuple[str, ...]) -> str:
    before: dict[str, Any] = to_record(old.given)
    after: dict[str, Any] = to_record(new)
    changed = [name for key, name in _PLANT.items() if before.get(key) != after.get(key)]
    changed += [
        f"learning.{key}" for key in schedule if before["learning"][key] != after["learning"][key]
    ]
    return ", ".join(changed)


def checkpoint(paths: list[Path], problem: Problem) -> Table:
    """The first of these tables that is the problem's. The numbers of iterations may differ."""
    fixed = ("horizon", "starts", "directions", "method", "margin", "seed", "first")
    changes = []
    for table in map(load_table, paths):
        changes.append(_changes(table.problem, problem, fixed))
        if not changes[-1]:
            return replace(table, problem=rescheduled(table.problem, problem))
    raise InputError(
        f"cannot resume {paths[0]}: it was learned with a different {changes[0]}. "
        "Learn afresh without resume, or choose another output file."
    )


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
    plain = rescheduled(table.problem, problem)
    if (np.abs(plain.learning.starts - plain.x_op) > table.scale).any():
        raise InputError(
            "learning.starts has a state outside the working box of the table to start from, "
            f"which spans {table.scale.tolist()} around the operating point. Learn afresh."
        )
    return replace(table, problem=plain)
