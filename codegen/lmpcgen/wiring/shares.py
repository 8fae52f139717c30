"""How much of each limit a loop at rest gives up to the disturbance, the noise and the delay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.minimal_set import DENSE, MinimalSet
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.wiring.errors import Errors
from lmpcgen.wiring.plain import plain_disturbance, with_rates
from lmpcgen.wiring.ranges import Ranges

CAUSES = ("disturbance", "noise", "delay")
_NO_ROOM = 1e-300  # stands for the room to a limit on which the operating point lies


@dataclass(frozen=True, eq=False)
class Demand:
    """The limits of the plain problem under u = K x, for any observer."""

    ranges: Ranges
    K: Array

    @cached_property
    def _plain(self) -> Problem:
        return with_rates(self.ranges, self.ranges.X)

    @cached_property
    def _moved(self) -> Array:
        """Each limit's row, as it sees a disturbance of each age."""
        plain, ranges = self._plain, self.ranges
        size = np.r_[ranges.state, ranges.input[ranges.rated]]
        loop = (plain.A + plain.B @ self.K) * size / size[:, None]
        terms = MinimalSet.of(loop, plain.W, 1e-6, DENSE // 4).terms
        return np.asarray((np.vstack([plain.X.H, plain.U.H @ self.K]) * size) @ terms / size)

    def shares(self, errors: Errors) -> Array:
        """Of the room from the operating point to each limit."""
        plain, X = self._plain, self.ranges.X
        taken = plain_disturbance(errors).support(self._moved).sum(axis=0)
        taken[: len(X)] += errors.prediction(X.H)
        room = np.r_[plain.X.h - plain.X.H @ plain.x_op, plain.U.h - plain.U.H @ plain.u_op]
        return np.asarray(
            np.minimum(taken, 1e200 * np.maximum(room, _NO_ROOM)) / np.maximum(room, _NO_ROOM)
        )

    def by_cause(self, errors: Errors) -> dict[str, dict[str, float]]:
        """For each signal's tightest limit, what each cause adds to those before it."""
        given, plain = errors.problem, self._plain
        prompt = quiet = replace(given, delay=0)
        if given.sensor:
            none = np.zeros(len(given.sensor.C))
            quiet = replace(prompt, sensor=replace(given.sensor, V=Polytope.box(none, none)))
        stages = [
            self.shares(replace(errors, ranges=replace(self.ranges, problem=problem)))
            for problem in (quiet, prompt, given)
        ]
        parts = np.diff(np.maximum.accumulate(np.minimum(stages, stages[-1])), axis=0, prepend=0)
        names = [
            " and ".join(signals[at].name for at in np.flatnonzero(row))
            for rows, signals in ((plain.X.H, plain.states), (plain.U.H, plain.inputs))
            for row in rows
        ]
        tightest = {names[row]: row for row in np.argsort(stages[-1], kind="stable")}
        return {
            name: dict(zip(CAUSES, parts[:, tightest[name]].tolist(), strict=True))
            for name in names
        }


def in_words(problem: Problem, shares: dict[str, float]) -> str:
    """One signal's shares, of the causes that this problem has."""
    has = dict(zip(CAUSES, (True, problem.sensor, problem.delay), strict=True))
    return ", ".join(f"the {cause} {share:.1%}" for cause, share in shares.items() if has[cause])
