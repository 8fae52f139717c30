"""The tube method behind the `Learner` interface."""

from dataclasses import replace

import numpy as np

from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.hull import Hull
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.largest_set import MOST_STATES
from lmpcgen.learning.learner import Outcome
from lmpcgen.learning.refusals import describe_start
from lmpcgen.methods.tube.learning.columns import cost_to_go
from lmpcgen.methods.tube.learning.lessons import Learned, Role
from lmpcgen.methods.tube.learning.reach import mean_share, random_rays, shares, standard_rays
from lmpcgen.methods.tube.learning.search import Search, worst_first
from lmpcgen.methods.tube.learning.teacher import Teacher, teacher_of
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.sampling import shadow
from lmpcgen.methods.tube.stored import learned_in, with_runs
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid, snapped
from lmpcgen.table.model import Table

ROOM = 0.02  # of the working box, in each state around a start
_MOST_AROUND = 600  # states that stand for that room. Many starts make room for each other
_NEAR_EDGE = 0.95  # of the long-horizon reach: the farthest that is asked for unbidden
_SAVING, _SAVING_PER_UNKNOWN = 0.001, 0.02  # of a task's cost, that makes new plans worth having
# Shares of the long-horizon reach at which exploration ends. While steps are cheap it asks more.
_MEDIAN, _LEAST, _LEAST_WHILE_CHEAP, _CHEAP = 0.93, 0.72, 0.85, 6


class TubeLearner:
    """An iteration fits the plans afresh, and keeps them only if they lose nothing."""

    def __init__(self, table: Table) -> None:
        self._table, self._learned = table, learned_in(table)
        self.plant, self._teacher = self._plans.loop.plant, teacher_of(self._plans.loop)
        self._tasks = on_grid(self.plant.frame.scaled_state(table.problem.learning.starts))

    @property
    def _plans(self) -> Plans:
        return self._learned.plans

    def table(self) -> Table:
        return with_runs(self._table, self._learned)

    def contains(self, x: Array) -> bool:
        return self._plans.plan(x) is not None

    def first_run(self, start: Array) -> Outcome:
        """The first of these teaches from every start, so that none gains at another's cost."""
        first = not self._table.history
        starts = np.vstack([start, self._tasks]) if first else start[None]
        if first and self._table.problem.learning.explore:  # plans made for the tasks alone stick
            rays = self._learned.lessons.joined(
                self._edges(standard_rays(self._plans.loop)), Role.RAY
            )
            self._learned = Learned(self._plans, rays)
        if not self._serve(starts, self._around(starts), self._first_teacher()):
            raise self._refusal(min(starts[starts.any(axis=1)], key=self._teacher.reach))
        possible, note = self._teacher.reach(start) if start.any() else np.inf, None
        if possible * _NEAR_EDGE < 1 and self.plant.X.excess(start / _NEAR_EDGE) <= 0:
            note = (
                f"There is little room beyond {describe_start(self.plant, start)}: it lies at "
                f"{1 / possible:.1%} of what a long-horizon program can serve."
            )
        return Outcome(start, cost_to_go(self._plans, start), note)

    def run(self, start: Array) -> Outcome:
        """More weight on this run, and more unknowns if that pays."""
        if not self.contains(start):
            return self.first_run(start)
        plans, lessons = self._plans, self._learned.lessons.joined(start[None], Role.KEPT)
        lessons = replace(lessons, weights=lessons.weights * (1 + 2 * lessons.at(start[None])))
        search, cost = Search(self._teacher, self._learned, self._tasks, True), plans.cost(start)
        most = min(len(plans) + 2, max(self.plant.n, 2 * self.plant.d + 2))
        for unknowns in range(len(plans), max(most, len(plans)) + 1):
            saving = _SAVING if unknowns == len(plans) else _SAVING_PER_UNKNOWN
            if search.fitted(lessons, unknowns, plans.slack).cost(start) < (1 - saving) * cost:
                found = search.best(lessons, unknowns, plans.slack, lambda fit: -fit.rises.sum())
                if found and found.plans.cost(start) < (1 - saving) * cost:
                    self._learned, cost = found, found.plans.cost(start)
        return Outcome(start, cost_to_go(self._plans, start))

    def explore(self, direction: Array) -> Outcome:
        self._serve(self._tasks[:0], self._edges(direction[None]), self._teacher)
        start = on_grid(0.995 * self._plans.reach(direction) * direction)
        self._serve(start[None], self._tasks[:0], self._teacher)
        return Outcome(start, cost_to_go(self._plans, start))

    def grow(self, rng: np.random.Generator, jobs: int | None) -> bool:
        """Teach from near the edge where the reach falls short, with more unknowns."""
        n, before, standard = self.plant.n, self._learned, standard_rays(self._plans.loop)
        fresh = random_rays(self._teacher, 12 + 3 * n, rng)
        reached, tested = shares(before.plans, standard), shares(before.plans, fresh)
        least = _LEAST_WHILE_CHEAP if len(before.plans) < _CHEAP else _LEAST
        if np.median(reached) >= _MEDIAN and min(reached.min(), tested.min()) >= least:
            return False
        rays = np.vstack([standard, fresh[tested < _LEAST_WHILE_CHEAP]])
        lessons = before.lessons.joined(self._edges(rays), Role.RAY)
        search, d = Search(self._teacher, before, self._tasks), self.plant.d
        unknowns = max(len(before.plans) + 1 + len(before.plans) // 8, n + d + min(d, 2))
        for more in range(unknowns, 3 * (n + d) + 12, 1 + unknowns // 8):
            found = search.best(lessons, more, before.plans.slack, worst_first)
            if found and mean_share(found.plans) >= reached.mean():
                self._learned = found
                return len(found.plans) > len(before.plans)  # else the runs have no more to teach
        return False

    def store_plan(self, x: Array, is_start: bool = False) -> bool:
        if not (np.abs(x) <= 1).all() or self.plant.X.excess(x) > 0:
            return False
        # The states before it in the run lie farther out, as a rule.
        beyond = self._tasks[:0] if self.contains(x) else self._pulled_in(1.1 * x[None])
        served = self._serve(on_grid(x[None]), beyond, self._teacher, weight=0.0)
        if served and is_start and np.any(self._plans.plan(x)):  # else no plan could be cheaper
            self.run(on_grid(x))
        return served

    def reach(self) -> float:
        return mean_share(learned_in(self.table()).plans)

    def volume(self) -> float | None:
        n = self.plant.n
        return Hull.of(shadow(self._plans, tuple(range(n)))).volume if n <= MOST_STATES else None

    def shadow(self) -> Array:
        return shadow(self._plans, tuple(range(min(self.plant.n, 2))))

    def _serve(self, states: Array, wishes: Array, teacher: Teacher, weight: float = 1.0) -> bool:
        """Make the plans serve these states from now on, and the wishes too where they can."""
        served, met = (
            np.array([*map(self.contains, rows)], dtype=bool) for rows in (states, wishes)
        )
        if any(teacher.run(state) is None for state in states[~served]):
            return False
        lessons = self._learned.lessons.joined(wishes[met], Role.KEPT, 0.0)
        lessons = lessons.joined(states[served], Role.KEPT, weight).joined(
            states[~served], Role.KEPT
        )
        found = None
        if not (served.all() and met.all()):
            search = Search(
                teacher, self._learned, self._tasks if self._table.history else states[:0]
            )
            wanted = lessons.joined(
                wishes[~met], Role.WISHED, max(len(states), 1) / max(len(wishes), 1)
            )
            found = search.serving(wanted, optional=bool(served.all()))
        if found or served.all():
            self._learned = found or Learned(self._plans, lessons)
        return bool(found or served.all())

    def _edges(self, rays: Array) -> Array:
        return on_grid(np.array([_NEAR_EDGE * self._teacher.reach(ray) * ray for ray in rays]))

    def _around(self, starts: Array) -> Array:
        n = self.plant.n
        beside = starts[:, None] + ROOM * np.vstack([np.eye(n), -np.eye(n)])
        states = np.unique(np.vstack([beside.reshape(-1, n), starts * (1 + 2 * ROOM)]), axis=0)
        return self._pulled_in(states[:: 1 + len(states) // _MOST_AROUND])

    def _pulled_in(self, states: Array) -> Array:
        """Those that the plans do not serve are drawn to where the teacher does with ease."""
        states = np.clip(states[states.any(axis=1)], *self.plant.X.bounds())
        return on_grid(
            np.array(
                [
                    x if self.contains(x) else x * min(1.0, _NEAR_EDGE * self._teacher.reach(x))
                    for x in states
                ]
            ).reshape(-1, self.plant.n)
        )

    def _first_teacher(self) -> Teacher:
        """With the first controller's weights, where the problem gives any."""
        problem, first = self._table.problem, self._table.problem.learning.first
        if first.Q is None and first.R is None:
            return self._teacher
        Q, R = problem.Q if first.Q is None else first.Q, problem.R if first.R is None else first.R
        Q, R = self.plant.scaled_weights(Q, R)
        return replace(self._teacher, weights=(snapped(Q), snapped(R)))

    def _refusal(self, start: Array) -> NoSolutionError:
        loop, zero = self._plans.loop, np.zeros(self.plant.n)
        calm = Loop(replace(self.plant, W=Polytope.box(zero, zero)), loop.K, 0.0)
        robust, anyhow = self._teacher.reach(start), Teacher(calm, self._teacher.knots).reach(start)
        cause = f"a long-horizon program serves {min(robust, 0.999):.1%} of it under all of W"
        if robust >= 1:
            cause = f"it lies at {1 / robust:.2%} of what a long-horizon program can serve"
        if anyhow < 1:
            cause += f", and no controller more than about {anyhow:.1%} even undisturbed"
        return NoSolutionError(
            f"learning.starts: no plan serves {describe_start(self.plant, start)}: {cause}."
        )
