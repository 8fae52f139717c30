"""Seeded discrete-time problems with ample room, of shapes that sampling a plant never gives.

They have delays, dead-beat and uncontrollable modes, slanted limits, lopsided disturbances and
far operating points. As in roomy_plants.py, none of our code says that they can be solved.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

STEPS = 80


def odd_problem(seed, most_states=8, share=None):
    """Under the LQR, W takes `share` of a limit, or up to 60%. Starts are within 80% of reach."""
    rng = np.random.default_rng([seed, 1])
    while (settings := _draw(rng, most_states, share)) is None:
        pass
    return settings


def _dynamics(rng, n, d):
    kind = rng.choice(["dense", "companion", "delayed", "uncontrollable", "repeated"])
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, d))
    if kind == "companion":
        A[1:], B[1:, 0] = np.eye(n - 1, n), 0
    elif kind == "delayed" and n > 1:
        A[-1], B[:, 0] = 0, np.eye(n)[-1]
    elif kind == "repeated":
        return np.triu(A, 1) * 0.3 + rng.choice([1, 1, 0.9, -1, 0]) * np.eye(n), B
    A *= rng.uniform(0.5, 1.3) / np.abs(np.linalg.eigvals(A)).max()
    if kind == "uncontrollable" and n > 1:
        A[-1], B[-1] = np.eye(n)[-1] * rng.uniform(-0.5, 0.95), 0
    return A, B


def _limits(rng, size, absent):
    """Rows H and levels h around 0: some sides of a box, and perhaps slanted ones."""
    H = np.vstack([np.eye(size), -np.eye(size)])[np.tile(rng.random(size) >= absent, 2)]
    if size > 1 and rng.random() < 0.4:
        H = np.vstack([H, rng.normal(size=(rng.integers(1, 4), size))])
    return H, 10 ** rng.uniform(-0.3, 0.7, len(H))


def _weight(rng, size, rank):
    factor = rng.normal(size=(rank, size)) * 10 ** rng.uniform(-1, 1, size)
    return factor.T @ factor if rng.random() < 0.5 else np.diag(np.square(factor).sum(axis=0))


def _draw(rng, most_states, share):
    n = int(rng.choice([size for size in (1, 2, 2, 2, 3, 3, 4, 5, 6, 8) if size <= most_states]))
    d = int(rng.integers(1, min(n + 1, 3) + 1))
    A, B = _dynamics(rng, n, d)
    Q, R = _weight(rng, n, rng.integers(1, n + 2)), _weight(rng, d, d + 2)
    try:
        P = solve_discrete_are(A, B, Q, R)
    except np.linalg.LinAlgError:
        return None
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    if np.abs(np.linalg.eigvals(A + B @ K)).max() > 0.98:
        return None
    (F, f), (G, g) = _limits(rng, n, rng.choice([0, 0.5])), _limits(rng, d, 0)
    E = np.eye(n) if rng.random() < 0.4 else rng.normal(size=(n, rng.integers(1, n + 1)))
    m = E.shape[1]
    if is_box := m > 3 or rng.random() < 0.7:
        lower, upper = rng.choice([0, -0.3, -1, -1, -1], m), np.ones(m)
    else:
        corners = np.vstack([np.zeros(m), rng.normal(size=(m + 2, m))])
    rows, taken = np.vstack([F, G @ K]), 0
    for _ in range(600):
        pushes, rows = rows @ E, rows @ (A + B @ K)
        if is_box:
            taken += np.maximum(pushes * lower, pushes * upper).sum(axis=1)
        else:
            taken += (pushes @ corners.T).max(axis=1)
    size = (share or rng.choice([0, 0.02, 0.2, 0.6])) / np.max(taken / np.r_[f, g])
    room, starts = np.split(np.r_[f, g] - size * taken, [len(f)]), []
    for direction in rng.normal(size=(rng.choice([0, 1, 1, 3]), n)):
        reach = _reach(A, B, F, G, *room, direction)
        starts += [direction * reach * rng.uniform(0.1, 0.8)] * int(reach > 0.05)

    x, u = (10 ** (rng.uniform(-3, 3, count) * (rng.random() < 0.5)) for count in (n, d))
    x_op, u_op = (rng.normal(size=count) * rng.choice([0, 0, 1, 30]) for count in (n, d))
    W = {"lower": size * lower, "upper": size * upper} if is_box else {"vertices": size * corners}
    costs = 10 ** rng.uniform(-4, 4)
    return {
        "A": A * x[:, None] / x,
        "B": B * x[:, None] / u,
        "offset": (x_op - A @ x_op - B @ u_op) * x,
        "disturbance": {"E": E * x[:, None], **W} if size else None,
        "state": {"H": F / x, "h": f + F @ x_op} if len(F) else None,
        "input": {"H": G / u, "h": g + G @ u_op},
        "Q": costs * Q / np.outer(x, x),
        "R": costs * R / np.outer(u, u),
        "goal_state": x_op * x,
        "goal_input": u_op * u,
        "horizon": int(rng.choice([1, 2, 3, 3, 3, 5])),
        "starts": [(x_op + start) * x for start in starts],
    }


def _reach(A, B, F, G, f, g, direction):
    """The largest multiple of the direction, up to 30, that is steered to 0 within the room."""
    n, each = len(A), sparse.eye(STEPS)
    states = sparse.kron(sparse.eye(STEPS, STEPS + 1), A) - sparse.eye(STEPS * n, STEPS * n + n, n)
    first = sparse.eye(n, STEPS * n + n), sparse.csr_matrix(-direction[:, None])
    equal = sparse.bmat([[states, sparse.kron(each, B), None], [first[0], None, first[1]]])
    below = sparse.block_diag(
        [sparse.kron(sparse.eye(STEPS + 1), F), sparse.kron(each, G), np.ones((1, 1))]
    )
    free = np.tile([-1e4, 1e4], (equal.shape[1], 1))
    free[STEPS * n : STEPS * n + n] /= 1e6  # an uncontrollable mode never quite gets there
    found = linprog(
        -np.eye(equal.shape[1])[-1],
        below,
        np.r_[np.tile(f, STEPS + 1), np.tile(g, STEPS), 30],
        equal,
        np.zeros(equal.shape[0]),
        free,
    )
    return -found.fun if found.status == 0 else 0.0
