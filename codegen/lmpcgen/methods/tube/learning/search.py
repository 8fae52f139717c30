"""Fitting plans again and again, with more weight on the runs that they serve worst."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from lmpcgen.methods.tube.learning.fitting import Fitter
from lmpcgen.methods.tube.learning.lessons import Learned, Lessons, Role
from lmpcgen.methods.tube.learning.reach import mean_share
from lmpcgen.methods.tube.learning.teacher import SLACKS, Teacher
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.setpoints import with_setpoints
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid

MOST_UNKNOWNS = 96
_FITS = 6  # for one number of unknowns
_PATIENCE = 5  # numbers of unknowns that are tried for a wish
_EAGERNESS = 5.0  # a run that is missed by a fifth gains a factor e in weight
_INSISTENCE = 3.0  # the factor for one that must not be missed, or made dearer
_INNER = (0.3, 0.7, 0.4, 0.6, 0.5)  # shares of the way to the edge, from which runs teach too
_INNER_WEIGHT = 0.25  # of those, beside all the others
_SAME_COST = 1e-9
# More unknowns need more room for rounding. That alone can cost a task that is already served
# optimally so much, and only then is it accepted.
_ROUNDING_COST = 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    plans: Plans
    lessons: Lessons
    multiples: Array  # of each lesson's state, that the plans serve: 1 at most
    rises: Array  # of each task's cost, relative


class Search:
    """Offers only plans that serve what is kept, and make no task dearer than it is `now`.

    With rays among the lessons, they must reach no less far either.
    """

    def __init__(self, teacher: Teacher, now: Learned, tasks: Array, strict: bool = False) -> None:
        self._teacher, self._now = teacher, now
        costs = np.array([now.plans.cost(task) for task in tasks])
        counted = np.isfinite(costs) & (costs > 0)
        self._tasks, self._costs = tasks[counted], costs[counted]
        self._allowed = _SAME_COST if strict else _ROUNDING_COST
        self._least = mean_share(now.plans) if (now.lessons.roles == Role.RAY).any() else None

    def best(
        self, lessons: Lessons, unknowns: int, slack: float, merit: Callable[[Fit], float]
    ) -> Learned | None:
        """The fit of the highest merit that loses nothing."""
        for fits in (self._fits, self._extensions):
            found = list(fits(lessons, unknowns, slack))
            found.sort(key=lambda fit: (bool((fit.rises > _SAME_COST).any()), -merit(fit)))
            for fit in found:
                if self._least is None or mean_share(fit.plans) >= self._least:
                    won = (lessons.roles == Role.WISHED) & (fit.multiples >= 1)
                    roles = np.where(won, Role.KEPT, lessons.roles)
                    return Learned(fit.plans, replace(fit.lessons, roles=roles))
        return None

    def serving(self, lessons: Lessons, optional: bool = False) -> Learned | None:
        """The fewest unknowns that serve what is kept, and a few more if they serve all wishes.

        With `optional`, the present plans would do, so only those few more are tried.
        """
        wished, found, patience = lessons.roles == Role.WISHED, None, _PATIENCE
        for unknowns, slack in self._ladder(lessons):
            better = self.best(lessons, unknowns, slack, lambda fit: fit.multiples[wished].sum())
            found = better or found
            patience -= optional or found is not None
            if not patience or (found and not (found.lessons.roles[wished] == Role.WISHED).any()):
                break
        return found

    def fitted(self, lessons: Lessons, unknowns: int, slack: float) -> Plans:
        """With the lessons' own weights, whatever that loses."""
        taught = lessons[lessons.weights > 0]
        samples = [_samples(self._teacher, state.tobytes()) for state in taught.states]
        weights, rays = taught.weights, taught.states[taught.roles == Role.RAY]
        if len(rays):  # runs from the edge alone would make plans that cost much farther in
            inner = on_grid(rays * np.resize(_INNER, (len(rays), 1)))
            samples += [_samples(self._teacher, state.tobytes()) for state in inner]
            weights = np.r_[weights, np.full(len(rays), _INNER_WEIGHT * weights.sum() / len(rays))]
        return _fitter(self._teacher).plans(samples, weights, unknowns, slack)

    def _ladder(self, lessons: Lessons) -> Iterator[tuple[int, float]]:
        """More and more unknowns. The slack gives way where the long runs cannot keep it either."""
        taught = lessons.states[(lessons.roles == Role.KEPT) & (lessons.weights > 0)]
        most = min([self._now.plans.slack, *map(self._teacher.slack, taught)])
        slacks = [slack for slack in SLACKS if slack <= most]
        unknowns, n = len(self._now.plans), self._teacher.loop.plant.n
        while unknowns < MOST_UNKNOWNS:
            yield unknowns, slacks[0]
            unknowns += 1 + unknowns // 5
            if unknowns > 2 * n + 8 and len(slacks) > 2:
                slacks = slacks[1:]
        yield from ((MOST_UNKNOWNS, slack) for slack in slacks)

    def _fits(self, lessons: Lessons, unknowns: int, slack: float) -> Iterator[Fit]:
        for _ in range(_FITS // 3 if self._allowed == _SAME_COST else _FITS):
            plans = self.fitted(lessons, unknowns, slack)
            if with_setpoints(plans).rounding_share >= 1:
                return
            if self._loses_nothing(fit := self._judged(plans, lessons)):
                yield fit
            if not (self._missed(fit).any() or (fit.multiples < 1).any()):
                return
            weights = lessons.weights * np.exp(_EAGERNESS * (1 - fit.multiples))
            weights = np.where(self._missed(fit), _INSISTENCE * np.maximum(weights, 0.3), weights)
            lessons = replace(lessons, weights=weights / np.median(weights[weights > 0]))

    def _extensions(self, lessons: Lessons, unknowns: int, slack: float) -> Iterator[Fit]:
        """The present plans as they are, and beside them new ones for what they do not serve."""
        old = self._now.plans
        if unknowns >= len(old) + max(2, len(old) // 2):
            unserved = np.array([old.plan(state) is None for state in lessons.states])
            new = self.fitted(lessons[unserved | ~unserved.any()], unknowns - len(old), slack)
            both = Plans.of(old.loop, np.c_[old.C, new.C], block_diag(old.M, new.M), slack)
            usable = with_setpoints(both).rounding_share < 1
            if usable and self._loses_nothing(fit := self._judged(both, lessons)):
                yield fit

    def _judged(self, plans: Plans, lessons: Lessons) -> Fit:
        multiples = np.ones(len(lessons))
        for j, state in enumerate(lessons.states):
            if plans.plan(state) is None:  # which is quicker to tell than by how much
                multiples[j] = (
                    0.99 if lessons.roles[j] == Role.KEPT else min(plans.reach(state), 0.999)
                )
        rises = np.array([plans.cost(task) for task in self._tasks]) / self._costs - 1
        return Fit(plans, lessons, multiples, rises)

    def _missed(self, fit: Fit) -> np.ndarray:
        lost = (fit.lessons.roles != Role.RAY) & (fit.multiples < 1)
        return np.asarray(lost | fit.lessons.at(self._tasks[fit.rises > _SAME_COST]))

    def _loses_nothing(self, fit: Fit) -> bool:
        kept = fit.multiples[fit.lessons.roles == Role.KEPT]
        return bool((kept >= 1).all() and (fit.rises <= self._allowed).all())


def worst_first(fit: Fit) -> float:
    """A merit that counts the largest misses most."""
    return -float(np.sum((1 - fit.multiples) ** 3))


@lru_cache(maxsize=4)
def _fitter(teacher: Teacher) -> Fitter:
    return Fitter(teacher.loop, teacher.knots)


@lru_cache(maxsize=1024)
def _samples(teacher: Teacher, state: bytes) -> Array:
    run = teacher.run(np.frombuffer(state))
    nothing = np.zeros((len(teacher.knots) - 1, teacher.loop.plant.d))
    return _fitter(teacher).samples(nothing if run is None else run)
