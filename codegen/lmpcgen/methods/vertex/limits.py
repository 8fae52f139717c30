"""How large a problem the vertex method can take."""

from math import comb

import numpy as np

from lmpcgen.problem.model import Problem

# States, columns of one plan, and feedback gains of one plan.
COMFORTABLE = (3, 2_000, 200)
MOST = (4, 20_000, 800)
SLOWEST = 2000  # steps that the closed loop may take to settle: a run stores columns at each
SLOWEST_IN_SPACE = 400  # with three states, where a slower one takes minutes to learn
ON_BOUND = 1e-11  # a start that passes the guarded X by more cannot be a column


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


def too_large(problem: Problem, limits: tuple[int, int, int]) -> str | None:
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
