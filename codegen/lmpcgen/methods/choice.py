"""The one place that knows which methods there are, and chooses between them."""

from dataclasses import replace
from functools import lru_cache

from lmpcgen.errors import InputError
from lmpcgen.learning.gain import first_gain, settling_steps
from lmpcgen.learning.scaling import set_up
from lmpcgen.methods.interface import Method
from lmpcgen.methods.tube.method import TubeMethod
from lmpcgen.methods.vertex.learning.goal import GoalTooComplex
from lmpcgen.methods.vertex.limits import COMFORTABLE, MOST, SLOWEST, predicted_tree, too_large
from lmpcgen.methods.vertex.method import VertexMethod
from lmpcgen.problem.model import Problem
from lmpcgen.table.model import Table

_METHODS: dict[str, type[Method]] = {"vertex": VertexMethod, "tube": TubeMethod}


@lru_cache(maxsize=8)  # so that the sets that it has computed are kept between calls
def method_of(table: Table) -> Method:
    return _METHODS[table.method](table)


def first_table(problem: Problem) -> Table:
    """The table of the goal set alone, by the method asked for or the one that suits."""
    asked, given = problem.learning.method, problem.goal_vertices is not None
    if asked == "vertex" or (asked == "auto" and given):
        reason = too_large(problem, MOST)
        if reason is not None:
            also = "leave goal.vertices out and " if given else ""
            raise InputError(
                f"the problem is too large for the vertex method: {reason}. Shorten "
                f'learning.horizon, or {also}use learning.method = "tube".'
            )
        table = VertexMethod.first_table(set_up(problem))
        return _noted(table, "goal.vertices is given" if asked == "auto" else None)
    setup, reason = set_up(problem), None
    if asked == "auto":
        reason = too_large(problem, COMFORTABLE)
        steps = settling_steps(setup.plant, first_gain(setup.plant, setup.given_gain)[0])
        if reason is None and steps > SLOWEST:
            reason = f"the closed loop's {steps:,.0f} steps to settle are too many"
        if reason is None:
            size = f"the predicted tree has only {predicted_tree(problem):,} columns per plan"
            try:
                return _noted(VertexMethod.first_table(setup), size)
            except GoalTooComplex:
                reason = "no goal set of few vertices fits the constraints"
        reason = f"for the vertex method, {reason}"
    return _noted(TubeMethod.first_table(setup), reason)


def _noted(table: Table, reason: str | None) -> Table:
    if reason is None:
        return table
    return replace(table, notes=(f"The {table.method} method was chosen: {reason}.", *table.notes))
