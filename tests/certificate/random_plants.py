"""Seeded random problems, with every form of W, X and U that a problem can have."""

import numpy as np

import lmpcgen


def random_problem(seed):
    rng = np.random.default_rng(seed)
    method = "tube" if seed % 3 == 2 else "vertex"
    n = int(rng.choice([1, 2, 3, 5, 8] if method == "tube" else [1, 2, 2, 2, 3]))
    d = int(rng.integers(1, min(n, 2) + 1)) + (n > 3)
    A = rng.normal(size=(n, n))
    if rng.random() < 0.5:
        A = np.eye(n) + 0.2 * A
    A *= rng.uniform(0.6, 1.25) / np.abs(np.linalg.eigvals(A)).max()
    B = rng.normal(size=(n, d)) * rng.choice([0.2, 1.0, 4.0])
    unit, input_unit = 10.0 ** rng.uniform(-2, 2, n), 10.0 ** rng.uniform(-2, 2, d)
    shifted = rng.random() < 0.35
    u_op = shifted * 3 * rng.normal(size=d)
    # An operating point must be an equilibrium, so the input's offset is all that is free.
    x_op = np.linalg.solve(np.eye(n) - A, B @ u_op)
    return lmpcgen.make_problem(
        A * unit[:, None] / unit,
        B * unit[:, None] / input_unit,
        name="plant",
        disturbance=_disturbance(rng, unit * rng.choice([0.001, 0.01, 0.05])),
        state=_limits(rng, x_op, unit, 5.0, open_share=0.2),
        input=_limits(rng, u_op, input_unit, 1.0, open_share=0.05),
        Q=10.0 ** rng.uniform(-1, 1, n) / unit**2,
        R=10.0 ** rng.uniform(-1, 1, d) / input_unit**2,
        distance="euclidean" if rng.random() < 0.1 else "squared",
        goal_state=x_op * unit,
        goal_input=u_op * input_unit,
        horizon=int(rng.choice([1, 2, 3, 5 if n < 3 else 2])),
        explore=2,
        method=method,
    )


def _disturbance(rng, size):
    n, form = len(size), rng.choice(["box", "box", "lopsided", "flat", "vertices", "none"])
    if form == "box":
        return -size, size
    if form == "lopsided":
        return -size * rng.choice([0.0, 0.3], n), size
    if form == "flat":
        return {"lower": [-1], "upper": [1], "E": (size * rng.normal(size=n))[:, None]}
    if form == "vertices":
        points = rng.normal(size=(n + 2, n))
        return {"vertices": size * (points - points.mean(axis=0))}
    return None


def _limits(rng, origin, unit, width, open_share):
    size = len(origin)
    reach = width * rng.uniform(0.5, 1.5, (2, size))
    reach[rng.random((2, size)) < open_share] = np.inf
    limits = {"lower": (origin - reach[0]) * unit, "upper": (origin + reach[1]) * unit}
    if rng.random() < 0.4:
        H = rng.normal(size=(3, size))
        room = width * rng.uniform(0.5, 1.5, 3) * np.linalg.norm(H, axis=1)
        limits |= {"H": H / unit, "h": H @ origin + room}
    return limits


def random_options(seed):
    rng = np.random.default_rng([seed, 1])
    return {
        "policy": "safe" if rng.random() < 0.2 else "lmpc",
        "precision": "float64" if rng.random() < 0.2 else "float32",
    }
