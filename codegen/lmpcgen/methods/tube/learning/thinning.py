"""A smaller library: fewer unknowns, and more slack in the later rows, so that fewer are needed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.methods.tube.learning.lessons import Learned, Role
from lmpcgen.methods.tube.learning.reach import mean_share
from lmpcgen.methods.tube.learning.search import Search, worst_first
from lmpcgen.methods.tube.learning.teacher import teacher_of
from lmpcgen.methods.tube.plans import SLACK, Plans
from lmpcgen.methods.tube.rows import with_few_rows
from lmpcgen.methods.tube.setpoints import with_setpoints
from lmpcgen.methods.tube.stored import control_plans, learned_in, with_rows, with_runs
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid
from lmpcgen.table.model import Table

_MOST_SLACK = 0.4
_Cut = tuple[Learned, Plans]  # as learned, and with a library's rows


class Thinner:
    """Keeps the smaller plans that it has made, since a search for a size asks many times."""

    def __init__(self, table: Table) -> None:
        self._table, self._full = table, learned_in(table)
        frame = self._full.plans.loop.plant.frame
        self._starts = on_grid(frame.scaled_state(table.problem.learning.starts))
        self._made, self._coming = [(self._full, control_plans(table))], self._smaller()

    def thinned(self, size: int) -> Table:
        """At most so many rows, and so many columns."""
        while not any(_rows(each) <= size for each in self._made) and (
            more := next(self._coming, None)
        ):
            self._made.append(more)
        fitting = next((each for each in self._made if _rows(each) <= size), None)
        if fitting is None:
            raise InputError(
                f"columns: the smallest plans that serve the starts need at least "
                f"{min(map(_rows, self._made))} columns, one for each row; got {size}. Raise it."
            )
        table = self._table
        if fitting[0] is not self._full:
            table = with_rows(with_runs(table, fitting[0]), fitting[1])
            table = replace(table, notes=(*table.notes, self._note(fitting)))
        kept = np.unique(np.linspace(0, table.columns - 1, min(size, table.columns)).astype(int))
        return replace(table, X=table.X[:, kept], U=table.U[:, kept], J=table.J[kept])

    def _smaller(self) -> Iterator[_Cut]:
        """Only the starts must be kept. Each try has a quarter fewer unknowns, or more slack."""
        plans, lessons = self._full.plans, self._full.lessons
        lessons = replace(lessons, roles=np.minimum(lessons.roles, Role.WISHED))[
            lessons.weights > 0
        ]
        lessons = lessons.joined(self._starts, Role.KEPT)
        nothing = Learned(Plans.one_move(plans.loop), lessons[lessons.roles < 0])
        search = Search(teacher_of(plans.loop), nothing, self._starts[:0])
        unknowns, slack, progress = len(plans), plans.slack, True
        while progress:
            progress = False
            for fewer, more in ((0, 1), (1, 0)):
                trial = (
                    unknowns - fewer * (1 + unknowns // 5),
                    max(slack * 1.6, SLACK) if more else slack,
                )
                if (
                    trial[0]
                    and trial[1] <= _MOST_SLACK
                    and (found := search.best(lessons, *trial, worst_first))
                ):
                    (unknowns, slack), progress = trial, True
                    cut = Learned(found.plans, replace(found.lessons, roles=lessons.roles))
                    yield cut, with_few_rows(with_setpoints(found.plans))

    def _note(self, cut: _Cut) -> str:
        before, after = self._full.plans, cut[0].plans
        note = (
            f"Cut from {_rows(self._made[0]):,} rows and {len(before)} unknowns to "
            f"{_rows(cut):,} and {len(after)}: the mean reach goes from "
            f"{mean_share(before):.0%} to {mean_share(after):.0%}"
        )
        if (cost := _costs(before, self._starts)) > 0:
            note += (
                f", and the starts' cost changes by {_costs(after, self._starts) / cost - 1:+.1%}"
            )
        return note + "."


def _rows(cut: _Cut) -> int:
    return len(cut[1].region)


def _costs(plans: Plans, starts: Array) -> float:
    return sum(plans.cost(start) for start in starts)
