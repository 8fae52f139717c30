"""Seeded problems of every shape that the vertex method accepts."""

import numpy as np
from scipy.linalg import null_space

from lmpcgen import make_problem


def random_problem(seed, n=None, **overrides):
    """A stabilisable plant with random sets, units and operating point."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.choice([1, 2, 2, 2, 3, 3]))
    d = int(rng.choice([1, 2], p=[0.6, 0.4]))
    A, B = _dynamics(rng, n, d)
    unit, input_unit = np.ones(n), np.ones(d)
    if rng.random() < 0.3:
        unit, input_unit = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-2, 2, d)
    A, B = A * unit[:, None] / unit, B * unit[:, None] / input_unit
    x_op, u_op = np.zeros(n), np.zeros(d)
    if rng.random() < 0.25:
        equilibria = null_space(np.c_[(A - np.eye(n)) * unit, B * input_unit] / unit[:, None])
        x_op, u_op = np.split(equilibria @ rng.normal(size=equilibria.shape[1]) * 5, [n])
        x_op, u_op = x_op * unit, u_op * input_unit
    settings = {
        "disturbance": _disturbance(rng, unit * 10 ** rng.uniform(-2.7, -1.3)),
        "state": _limits(rng, x_op, 5 * unit, may_be_open=True),
        "input": _limits(rng, u_op, input_unit, may_be_open=False),
        "Q": 10 ** rng.uniform(-1, 1, n) / unit**2,
        "R": 10 ** rng.uniform(-1.5, 1, d) / input_unit**2,
        "distance": "euclidean" if rng.random() < 0.15 else "squared",
        "goal_state": x_op,
        "goal_input": u_op,
        "horizon": int(rng.choice([1, 2, 3, 3, 4, 5, 6])),
        "seed": seed,
    }
    if rng.random() < 0.5:
        settings["starts"] = x_op + rng.uniform(-1.2, 1.2, (rng.integers(1, 3), n)) * unit
        settings["iterations"] = 2
        settings["explore"] = "auto" if rng.random() < 0.3 else 0
    return make_problem(A, B, **(settings | overrides))


def paper_problem(**overrides):
    """The paper's double integrator and task, with changes."""
    settings = {
        "A": [[1, 1], [0, 1]],
        "B": [[0], [1]],
        "disturbance": (-0.1, 0.1),
        "state": (-10, 10),
        "input": (-1, 1),
        "Q": 10,
        "R": 1,
        "horizon": 3,
        "starts": [[5.656, 0]],
        "iterations": 2,
        "explore": None if overrides.get("starts", ()) is None else 0,
    }
    return make_problem(**(settings | overrides))


def _dynamics(rng, n, d):
    kind = rng.choice(["dense", "chain", "slow"])
    if kind == "dense":
        A = rng.normal(size=(n, n))
        A *= rng.uniform(0.5, 1.25) / np.abs(np.linalg.eigvals(A)).max()
        return A, rng.normal(size=(n, d))
    dt = rng.uniform(0.3, 1.0) if kind == "chain" else rng.uniform(0.05, 0.2)
    Ac = np.eye(n, k=1)
    Ac[-1] += rng.normal(size=n) * 0.3 * rng.integers(0, 2)
    Bc = np.c_[np.eye(n)[:, -1], rng.normal(size=n)][:, :d]
    return np.eye(n) + dt * Ac, (dt * np.eye(n) + dt**2 / 2 * Ac) @ Bc


def _disturbance(rng, size):
    n, kind = len(size), rng.choice(["box", "lopsided", "flat", "points", "none"])
    if kind == "box":
        return -size, size
    if kind == "lopsided":
        return -size * rng.choice([0, 0.3, 1], n), size * rng.uniform(0.2, 1, n)
    if kind == "flat":
        return {"lower": [-1], "upper": [1], "E": (size * rng.normal(size=n))[:, None]}
    if kind == "points":
        points = rng.normal(size=(n + 3, n))
        return {"vertices": (points - points.mean(axis=0)) * size / 2}
    return None


def _limits(rng, centre, size, may_be_open):
    n = len(size)
    lower, upper = -size * rng.uniform(0.5, 1.5, n), size * rng.uniform(0.5, 1.5, n)
    if may_be_open and rng.random() < 0.2:
        lower[-1], upper[-1] = -np.inf, rng.choice([np.inf, upper[-1]])
    limits = {"lower": centre + lower, "upper": centre + upper}
    if n > 1 and rng.random() < 0.3:
        H = rng.normal(size=(2, n))
        H /= np.abs(H).sum(axis=1, keepdims=True) * size
        limits |= {"H": H, "h": H @ centre + rng.uniform(0.4, 0.8, 2)}
    return limits
