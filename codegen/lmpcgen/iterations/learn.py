"""Offline learning: the schedule of iterations, whichever method carries them out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.iterations.continuation import checkpoint, extended
from lmpcgen.iterations.first import begun, with_first_run
from lmpcgen.iterations.history import Kind, recorded
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.methods.choice import method_of
from lmpcgen.problem.file import load_problem
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.support.grid import on_grid, snapped
from lmpcgen.support.progress import track
from lmpcgen.table.model import Table
from lmpcgen.table.progress import Progress, reopened
from lmpcgen.table.storage import open_table

MOST_ROUNDS = 200  # of explore = "auto"
STALLED = 1.002  # growth of the reach along each given direction over a whole turn


def learn(
    problem: Problem | PathLike,
    *,
    output: PathLike | None = None,
    resume: bool = False,
    start_from: Table | PathLike | None = None,
    engine: Engine = "fast",
    jobs: int | None = None,
) -> Table:
    """Run a problem's iterations and return the table. The same seed gives the same table.

    `output` is written after every iteration, and `resume` continues from what is there. A
    finished table in it stays until the new one is whole.
    `start_from` is a table of the same plant to extend. `engine="cvxpy"` takes the plain, slow
    reference path. `jobs` is joblib's number of workers, which does not affect the result: by
    default all cores, unless the work is over before a worker has started.
    """
    if resume and output is None:
        raise InputError("resume needs the output file of the run to continue. Give that too.")
    progress = Progress(output)
    table = iterate(problem, progress, resume, start_from, engine, jobs)
    progress.finish(table)
    return table


def iterate(
    problem: Problem | PathLike,
    progress: Progress,
    resume: bool = False,
    start_from: Table | PathLike | None = None,
    engine: Engine = "fast",
    jobs: int | None = None,
) -> Table:
    """All of `learn` but replacing the finished table, for a caller that has more to add."""
    if engine not in get_args(Engine):
        raise InputError(f'engine must be "fast" or "cvxpy", not {engine!r}.')
    if jobs is not None and (not isinstance(jobs, int | np.integer) or jobs == 0):
        raise InputError(f"jobs must be a number of workers, or -1 for all cores, not {jobs!r}.")
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    problem = problem.given
    base = None if start_from is None else extended(open_table(start_from), problem)
    if resume and progress.saved:
        table = checkpoint(progress.saved, problem)
    elif base is not None:
        table = base
    elif (table := begun(problem, engine)).history:
        progress.save(table)
    table = reopened(table)
    schedule = _Schedule(table, 0 if base is None else len(base.history), engine, jobs)
    for table in track(schedule, "learning", schedule.length):
        progress.save(table)
    return method_of(table).finished()


class _Schedule:
    """Yields the table after each iteration that is still due. The history says which those are."""

    def __init__(self, table: Table, inherited: int, engine: Engine, jobs: int | None) -> None:
        self._table, self._inherited, self._engine, self._jobs = table, inherited, engine, jobs
        self._plan, self._plant = table.problem.learning, method_of(table).learning_plant
        self._starts = on_grid(self._plant.frame.scaled_state(self._plan.starts))

    @property
    def length(self) -> int | None:
        plan = self._plan
        if plan.explore == "auto":
            return None
        planned = len(plan.starts) * (1 + plan.iterations) + plan.explore
        return max(planned - len(self._table.history) + self._inherited, 0)

    def _learner(self) -> Learner:
        return method_of(self._table).learner(self._engine)

    def _done(self, kind: Kind) -> int:
        return sum(entry.kind == kind for entry in self._table.history[self._inherited :])

    def __iter__(self) -> Iterator[Table]:
        for start in self._starts[self._done("first") :]:
            self._table = with_first_run(self._table, start, self._engine)
            yield self._table
        for start in np.tile(self._starts, (self._plan.iterations, 1))[self._done("task") :]:
            learner = self._learner()
            self._table = recorded(learner, "task", learner.run(start))
            yield self._table
        rounds = MOST_ROUNDS if self._plan.explore == "auto" else self._plan.explore
        while (done := self._done("explore")) < rounds and not self._stalled():
            self._table = self._explore(done)
            yield self._table

    def _explore(self, done: int) -> Table:
        learner, directions = self._learner(), self._plan.directions
        if directions is not None:
            direction: Array = directions[done % len(directions)] / self._plant.frame.state
            outcome = learner.explore(snapped(direction / np.abs(direction).max()))
            return recorded(learner, "explore", outcome)
        rng = np.random.default_rng([self._plan.seed, len(self._table.history)])
        growing = learner.grow(rng, self._jobs)
        table = recorded(learner, "explore")
        return table if growing else replace(table, notes=(*table.notes, _end_note(table)))

    def _stalled(self) -> bool:
        directions, done = self._plan.directions, self._done("explore")
        if directions is None:
            return done > 0 and _end_note(self._table) in self._table.notes
        turn = len(directions)
        if self._plan.explore != "auto" or done < 2 * turn:
            return False
        starts = np.array([entry.start for entry in self._table.history[-2 * turn :]])
        before, now = np.abs(self._plant.frame.scaled_state(starts)).max(axis=1).reshape(2, turn)
        return bool((now <= STALLED * before).all())


def _end_note(table: Table) -> str:
    """Tells the user, and a resumed run, that exploration is over."""
    return f"The safe set stopped growing after iteration {len(table.history)}."
