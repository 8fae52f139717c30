"""Choosing between the vertex and the tube method, and opening either."""

from dataclasses import replace
from math import comb

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.learning.scaling import set_up
from lmpcgen.learning.vertex import goal
from lmpcgen.learning.vertex.learner import VertexLearner
from lmpcgen.problem.model import Problem
from lmpcgen.table.model import Table

# States, columns of one plan, and feedback gains of one plan.
COMFORTABLE = (3, 2_000, 200)
MOST = (4, 20_000, 800)


def predicted_tree(problem: Problem) -> int:
    """An upper estimate of the columns that one plan of the vertex method makes."""
    n, W = problem.n, problem.W
    if W.corners is None:
        edges = int(np.sum((W.upper > W.lower) & W.E.any(axis=0)))
    else:
        edges = (len(W.corners) + 1) // 2
    if problem.learning.margin != 0:
        edges = n if W.is_box else edges + n
    # Each level is a sum of k images of W, with about the vertices of a zonotope of those edges.
    return sum(
        2 * sum(comb(k * edges - 1, i) for i in range(n)) if k * edges else 1
        for k in range(problem.learning.horizon)
    )


def _too_large(problem: Problem, limits: tuple[int, int, int]) -> str | None:
    N, tree = problem.learning.horizon, predicted_tree(problem)
    gains = N * (N - 1) // 2 * problem.n * problem.d
    size = f"{problem.n} states and horizon {N} give a predicted tree of {tree:,} columns per plan"
    if problem.n > limits[0]:
        return f"{size}, and its hulls are affordable up to {limits[0]} states"
    if tree > limits[1]:
        return f"{size}, above {limits[1]:,}"
    if gains > limits[2]:
        return f"{size} and {gains:,} feedback gains, above {limits[2]}"
    return None


def first_table(problem: Problem) -> Table:
    """The table of the goal set alone, by the method asked for or the one that suits."""
    method, given = problem.learning.method, problem.goal_vertices is not None
    if method == "vertex" or (method == "auto" and given):
        reason = _too_large(problem, MOST)
        if reason is not None:
            also = "leave goal.vertices out and " if given else ""
            raise InputError(
                f"the problem is too large for the vertex method: {reason}. Shorten "
                f'learning.horizon, or {also}use learning.method = "tube".'
            )
        table = goal.empty_table(set_up(problem))
        return _noted(table, "goal.vertices is given" if method == "auto" else None)
    setup, reason = set_up(problem), None
    if method == "auto":
        reason = _too_large(problem, COMFORTABLE)
        if reason is None:
            size = f"the predicted tree has only {predicted_tree(problem):,} columns per plan"
            try:
                return _noted(goal.empty_table(setup), size)
            except goal.GoalTooComplex:
                reason = "no goal set of few vertices fits the constraints"
        reason = f"for the vertex method, {reason}"
    from lmpcgen.learning.tube.learner import empty_table

    return _noted(empty_table(setup), reason)


def _noted(table: Table, reason: str | None) -> Table:
    if reason is None:
        return table
    return replace(table, notes=(f"The {table.method} method was chosen: {reason}.", *table.notes))


def open_learner(table: Table, engine: Engine = "fast") -> Learner:
    if table.method == "vertex":
        return VertexLearner(table, engine)
    from lmpcgen.learning.tube.learner import TubeLearner

    return TubeLearner(table, engine)
