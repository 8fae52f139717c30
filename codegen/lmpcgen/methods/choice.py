"""The one place that knows which methods there are, and chooses between them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from lmpcgen.control.rounding import default_margin
from lmpcgen.errors import InputError, NoSolutionError
from lmpcgen.learning.gain import first_gain, settling_steps
from lmpcgen.learning.infeasible import refuse_if_one_sided
from lmpcgen.learning.refusals import Refusal
from lmpcgen.learning.remedies import remedies
from lmpcgen.learning.scaling import Setup
from lmpcgen.learning.working_box import Rounding, WorkingBox
from lmpcgen.methods.interface import Method
from lmpcgen.methods.tube import rounding as tube
from lmpcgen.methods.tube.method import TubeMethod
from lmpcgen.methods.vertex.limits import (
    COMFORTABLE,
    MOST,
    ON_BOUND,
    SLOWEST,
    SLOWEST_IN_SPACE,
    predicted_tree,
    too_large,
)
from lmpcgen.methods.vertex.method import VertexMethod
from lmpcgen.problem.model import Problem
from lmpcgen.table.model import Table
from lmpcgen.wiring.reduction import reduced, reword

_METHODS: dict[str, type[Method]] = {"vertex": VertexMethod, "tube": TubeMethod}
_ROUNDING = {
    "vertex": Rounding(default_margin),
    "tube": Rounding(tube.default_margin, tube.PER_GAIN),
}
Attempt = tuple[str, Setup, str | None]  # a method, its units, and why it was chosen


@lru_cache(maxsize=8)  # so that the sets that it has computed are kept between calls
def method_of(table: Table) -> Method:
    return _METHODS[table.method](table)


def first_table(problem: Problem, then: Callable[[Table], Table] = lambda table: table) -> Table:
    """The table of the goal set alone, and `then` of it, by the first attempt that is not refused.

    A refusal comes with the remedies that were found to work.
    """

    def briefly(table: Table) -> Table:
        """A trial's first runs need not prepare for exploration."""
        learning = replace(table.problem.learning, explore=0)
        return then(replace(table, problem=replace(table.problem, learning=learning)))

    def works(changed: Problem) -> bool:
        try:
            _first_success(islice(_attempts(reduced(changed)), 2), briefly)
        except InputError:
            return False
        return True

    plain = problem
    try:
        return _first_success(_attempts(plain := reduced(problem)), then)
    except NoSolutionError as refusal:
        reword(refusal, plain)
        raise NoSolutionError(f"{refusal}{remedies(refusal, problem, works)}") from refusal


def _first_success(attempts: Iterator[Attempt], then: Callable[[Table], Table]) -> Table:
    """Of several refusals the one that counts is the tube's first, which is the least fussy."""
    refusals: dict[str, NoSolutionError] = {}
    for name, setup, reason in attempts:
        refuse_if_one_sided(setup.plant)
        try:
            table = _METHODS[name].first_table(setup)
            if reason is not None:
                note = f"The {name} method was chosen: {reason}."
                table = replace(table, notes=(note, *table.notes))
            return then(table)
        except NoSolutionError as refusal:
            if isinstance(refusal, Refusal) and refusal.final:
                raise
            refusals.setdefault(name, refusal)
    raise refusals.get("tube") or refusals["vertex"]


def _attempts(problem: Problem) -> Iterator[Attempt]:
    """Each method that may be used, the better one first. Then the same with other working boxes
    and margins, since those are the tool's own choices and must never decide.
    """
    box, seen = WorkingBox(problem), []
    methods = _methods(box)
    for name, reason in methods:
        seen.append((name, setup := box.setup(_ROUNDING[name])))
        yield name, setup, reason
    name, reason = next((each for each in methods if each[0] == "tube"), methods[0])
    for setup in box.alternatives(_ROUNDING[name]):
        if not any(name == other and _same(setup, earlier) for other, earlier in seen):
            seen.append((name, setup))
            yield name, setup, reason


def _same(one: Setup, other: Setup) -> bool:
    a, b = (np.r_[s.plant.frame.state, s.plant.frame.input, s.margin] for s in (one, other))
    return bool(np.allclose(a, b, rtol=0.2, atol=0))


def _methods(box: WorkingBox) -> list[tuple[str, str | None]]:
    """In order of preference, with the reason for each."""
    problem = box.problem
    asked, given = problem.learning.method, problem.goal_vertices is not None
    impossible = too_large(problem, MOST)
    if asked == "tube":
        return [("tube", None)]
    if problem.target:
        return [("tube", "the problem has a [target]")]
    if asked == "vertex" or given:
        if impossible is not None:
            also = "leave goal.vertices out and " if given else ""
            raise InputError(
                f"the problem is too large for the vertex method: {impossible}. Shorten "
                f'learning.horizon, or {also}use learning.method = "tube".'
            )
        return [("vertex", "goal.vertices is given" if asked == "auto" else None)]
    reason = too_large(problem, COMFORTABLE) or _unsuited(box.setup(_ROUNDING["vertex"]))
    if reason is None:
        size = f"the predicted tree has only {predicted_tree(problem):,} columns per plan"
        return [("vertex", size), ("tube", "the vertex method found no controller")]
    second = [] if impossible else [("vertex", "the tube method found no controller")]
    return [("tube", f"for the vertex method, {reason}"), *second]


def _unsuited(setup: Setup) -> str | None:
    """Why the vertex method would serve this problem less well than the tube."""
    plant = setup.plant
    steps = settling_steps(plant, first_gain(plant, setup.given_gain)[0])
    if (SLOWEST if plant.n < 3 else SLOWEST_IN_SPACE) < steps < np.inf:
        return f"the closed loop's {steps:,.0f} steps to settle are too many"
    if setup.cramped:
        return "the margin for rounding would take too much of the constraints"
    starts = plant.frame.scaled_state(setup.problem.learning.starts)
    if (plant.X.shrunk(plant.margin).excess(starts) > ON_BOUND).any():
        return "a start on a bound lies outside the safe set"
    return None
