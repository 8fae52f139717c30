"""Seeded random plants, each with some of the features that a tube must cope with."""

from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from lmpcgen import make_problem
from lmpcgen.problem.model import Problem

DISTURBANCES = ("box", "flat", "none", "off-centre", "vertices")


def random_problem(seed: int, **changes: Any) -> Problem:
    """1 to 12 states in uneven units. W is sized so that the LQR's tube uses part of the room."""
    rng = np.random.default_rng(seed)
    n = (1, 2, 3, 4, 5, 6, 8, 12)[seed % 8]
    d = int(rng.integers(1 + n // 6, 2 + n // 3))
    A = np.eye(n) + rng.normal(size=(n, n)) * rng.choice([0.1, 0.4]) / np.sqrt(n)
    A *= rng.uniform(0.9, 1.1) / np.abs(np.linalg.eigvals(A)).max()
    B = rng.normal(size=(n, d)) * rng.choice([0.1, 0.5])
    Q, R = rng.uniform(0.1, 10, n), rng.uniform(0.1, 2, d)
    P = solve_discrete_are(A, B, np.diag(Q), np.diag(R))
    K = -np.linalg.solve(np.diag(R) + B.T @ P @ B, B.T @ P @ A)
    powers = np.array([np.linalg.matrix_power(A + B @ K, k) for k in range(400)])
    responses = np.concatenate([powers / 5, K @ powers], axis=1)
    size = rng.uniform(0.02, 0.3) / np.abs(responses).sum(axis=(0, 2)).max()
    starts = rng.normal(size=(3, n))
    starts *= 0.5 / np.abs(responses @ starts.T).max(axis=(0, 1))[:, None]

    unit = 10.0 ** rng.uniform(-2, 2, n) if seed % 3 == 0 else np.ones(n)
    u_op = rng.uniform(-0.3, 0.3, d) * (seed % 4 == 1)
    x_op = np.linalg.solve(np.eye(n) - A, B @ u_op)
    reach = np.where(rng.random(n) < 0.3 * (seed % 2), np.inf, 5.0)
    state: dict[str, Any] = {"lower": (x_op - reach) * unit, "upper": (x_op + 0.8 * reach) * unit}
    inputs: dict[str, Any] = {"lower": u_op - 0.8, "upper": u_op + 1}
    if seed % 7 < 3:
        H, F = rng.uniform(-1, 1, (2, n)), rng.uniform(-1, 1, (1, d))
        state |= {"H": H / unit, "h": H @ x_op + 3 * np.abs(H).sum(axis=1)}
        inputs |= {"H": F, "h": F @ u_op + 0.7 * np.abs(F).sum()}
    corners = rng.uniform(-size, size, (n + 1, n))
    disturbance = {
        "box": (-size * unit, size * unit),
        "flat": {"lower": -size, "upper": size, "E": (rng.uniform(-1, 1, n) * unit)[:, None]},
        "none": None,
        "off-centre": (-0.1 * size * unit, size * unit),
        "vertices": {"vertices": 0.5 * (corners - corners.mean(axis=0)) * unit},
    }[DISTURBANCES[seed % 5]]
    settings = {
        "disturbance": disturbance,
        "state": state,
        "input": inputs,
        "Q": Q / unit**2,
        "R": R,
        "goal_state": x_op * unit,
        "goal_input": u_op,
        "horizon": int(rng.integers(1, 9)),
        "starts": (x_op + starts) * unit,
        "explore": 0,
        "iterations": 1,
        "method": "tube",
    }
    if seed % 11 < 5:
        settings |= {"starts": None, "explore": "auto" if n < 6 else 1}
    A, B = A * unit[:, None] / unit, B * unit[:, None]
    return make_problem(A, B, **(settings | changes))


def double_integrator(**changes: Any) -> Problem:
    settings = {
        "disturbance": (-0.05, 0.05),
        "state": (-10, 10),
        "input": (-1, 1),
        "starts": [[4, 0]],
        "iterations": 1,
        "explore": 0,
        "method": "tube",
    }
    return make_problem([[1, 1], [0, 1]], [[0], [1]], **(settings | changes))
