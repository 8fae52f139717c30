"""The tube method's definitions, written out step by step in the user's units."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def tightenings(problem, K, steps):
    """Rows over (x, u), and [step, row]: their limits less what k disturbances can take."""
    X, U = problem.X, problem.U
    rows = sparse.block_diag([X.H, U.H]).toarray()
    limits = np.r_[X.h - X.H @ problem.x_op, U.h - U.H @ problem.u_op]
    response, found = np.vstack([X.H, U.H @ K]), []
    for _ in range(steps):
        found.append(limits)
        limits = limits - problem.W.support(response)
        response = response @ (problem.A + problem.B @ K)
    return rows, np.array(found)


def long_reach(problem, K, ray, steps):
    """The largest multiple of a ray with a tightened run of so many free inputs to rest."""
    n, d = problem.n, problem.d
    rows, limits = tightenings(problem, K, steps)
    now, then = sparse.eye(steps), sparse.eye(steps, k=1)
    dynamics = sparse.kron(now, np.c_[problem.A, problem.B]) - sparse.kron(then, np.eye(n, n + d))
    equal = sparse.bmat([[dynamics, None], [sparse.eye(n, steps * (n + d)), -ray[:, None]]])
    below = sparse.hstack([sparse.kron(now, rows), np.zeros((limits.size, 1))])
    cost = -np.eye(1, equal.shape[1], equal.shape[1] - 1)[0]
    return -linprog(cost, below, limits.ravel(), equal, np.zeros(equal.shape[0]), (None, None)).fun


def reach(serves, origin, ray, most):
    """By bisection on whether a state is served."""
    low, high = 0.0, most
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if serves(origin + middle * ray) else (low, middle)
    return low
