"""Learning from logged runs. A log only says where to plan from: nothing in it is trusted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcgen.iterations.history import recorded
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.logs.log import Log, state_layouts
from lmpcgen.logs.text import name_rows
from lmpcgen.methods.choice import method_of
from lmpcgen.problem.logs import LogLike, read_logs
from lmpcgen.problem.residuals import ResidualCheck, check_residuals
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.files import PathLike
from lmpcgen.support.progress import track
from lmpcgen.table.model import Table
from lmpcgen.table.progress import Progress
from lmpcgen.table.storage import open_table
from lmpcgen.wiring.estimator import plain_log
from lmpcgen.wiring.layer import layer_of

_PASSES = 4  # each may open the way for states that the one before had to refuse
# A rig logs nearly the same state many times. Within this share of the working box, a second safe
# state would add nothing but time.
_CELL = 2.0**-8


@dataclass(frozen=True)
class LogReport:
    """What one log gave. Rows are a file's lines from 1, or an array's rows from 0."""

    states: int
    refused: tuple[int, ...]  # rows with no robust plan, which were left out
    residuals: ResidualCheck
    notes: tuple[str, ...]
    layout: str  # which column became which signal

    def as_dict(self) -> dict[str, Any]:
        return {
            "source": self.residuals.source,
            "states": self.states,
            "refused_rows": self.refused,
            "steps": self.residuals.steps,
            "rows_outside_w": self.residuals.rows,
            "notes": self.notes,
            "layout": self.layout,
        }

    def summary(self) -> str:
        served = self.states - len(self.refused)
        line = f"{self.residuals.source}: {served} of {self.states} states have a robust plan"
        if self.refused:
            line += f"; none was found for {name_rows(self.refused)}, so nothing of that was stored"
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([f"{line}.", self.residuals.summary(), *notes])


@dataclass(frozen=True, eq=False)
class LogResult:
    """The extended table. It holds for the model whatever the logs say; `passed` says whether
    the plant that made them kept to that model.
    """

    table: Table
    logs: tuple[LogReport, ...]

    @property
    def passed(self) -> bool:
        return not any(log.residuals.rows for log in self.logs)

    def as_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "logs": [log.as_dict() for log in self.logs]}

    def summary(self) -> str:
        """Several logs with nothing to remark share one line."""
        clean = [log for log in self.logs if not (log.refused or log.residuals.rows or log.notes)]
        read = state_layouts((log.residuals.source, log.layout) for log in self.logs)
        if len(clean) < 2:
            return "\n".join([*read, *(log.summary() for log in self.logs)])
        line = (
            f"{len(clean)} logs: all {sum(log.states for log in clean)} states have a robust plan, "
            "and every residual stays inside W."
        )
        return "\n".join([*read, line, *(log.summary() for log in self.logs if log not in clean)])


def learn_from_logs(
    table: Table | PathLike,
    logs: LogLike | Iterable[LogLike],
    *,
    output: PathLike | None = None,
    engine: Engine = "fast",
) -> LogResult:
    """Extend a table with a robust plan from each logged state, last to first.

    Each log is a CSV file, a folder of them, or a pair (states, inputs) in the user's units, of
    shapes k x n and k x d, or one input fewer. Any controller may have made them.
    `output` is written after every log, as by `learn`.
    """
    table = open_table(table)
    progress = Progress(output)
    found = [plain_log(layer_of(table), log) for log in read_logs(logs, table.problem.given)]
    refused = [np.arange(len(log.states)) for log in found]
    for attempt in range(_PASSES):
        waiting = sum(map(len, refused))
        for k, log in enumerate(found):
            if not len(before := refused[k]):
                continue
            learner = method_of(table).learner(engine)
            refused[k] = before[plan_backwards(learner, log.states[before], log.source)]
            if not attempt or len(refused[k]) < len(before):
                table = recorded(learner, "log")
                progress.save(table)
        if sum(map(len, refused)) in (0, waiting):
            break
    table = method_of(table).finished()
    progress.finish(table)
    pairs = zip(found, refused, strict=True)
    return LogResult(table, tuple(report_on(table, *pair) for pair in pairs))


def plan_backwards(learner: Learner, states: Array, label: str) -> Indices:
    """Store a plan from each state, and return the places of those that have none.

    Going backwards, each plan can end in the columns of the plans that came after it in the run.
    """
    scaled = learner.plant.frame.scaled_state(states)
    cells = np.floor(scaled / _CELL) + 0.0
    visited, refused = set(), []
    for k in track(range(len(scaled))[::-1], f"planning from {label}", len(scaled)):
        x, cell = scaled[k], cells[k].tobytes()
        if k and cell in visited and learner.contains(x):
            continue
        if learner.store_plan(x, k == 0) or learner.contains(x):
            visited.add(cell)
        else:
            refused.append(k)
    return np.array(refused[::-1], dtype=np.intp)


def report_on(table: Table, log: Log, refused: Indices) -> LogReport:
    rows = tuple(log.rows[refused].tolist())
    return LogReport(
        len(log.states), rows, check_residuals(table.problem, log), log.notes, log.layout
    )
