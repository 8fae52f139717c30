"""Seeded random wired loops, in awkward units and about far operating points."""

import numpy as np
from scipy.linalg import expm

from lmpcgen import make_problem


def random_loop(seed):
    rng = np.random.default_rng(seed)
    n, d = int(rng.integers(1, 4)), int(rng.integers(1, 3))
    unit, push = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-2, 2, d)
    dt = rng.choice([0.01, 0.1, 0.3])
    A = expm(dt * (rng.normal(size=(n, n)) * 0.7 - 0.4 * np.eye(n))) * unit[:, None] / unit
    B = dt * rng.normal(size=(n, d)) * 2 * unit[:, None] / push
    x_op, u_op = unit * rng.choice([0, 1, 30]) * rng.normal(size=n), push * rng.choice([0, 3], d)
    E = 0.003 * dt * unit[:, None] * rng.normal(size=(n, rng.integers(1, n + 2)))
    disturbances = [
        None,
        {"E": E, "lower": -1, "upper": rng.uniform(0, 1, E.shape[1])},
        {"vertices": 0.003 * dt * unit * rng.normal(size=(n + 2, n))},
    ]
    C = rng.normal(size=(rng.integers(1, n + 2), n)) / unit * 10 ** rng.uniform(-2, 2)
    noise = rng.choice([0, 1e-5, 1e-3]) * np.abs(C) @ unit
    sensor = {
        "C": C,
        "lower": -noise,
        "upper": noise / 2,
        "start_error": rng.choice([0, 1e-3]) * unit,
    }
    has_sensor, has_delay, has_rate = (int(rng.integers(1, 8)) >> np.arange(3)) & 1
    inputs = {"lower": u_op - push, "upper": u_op + push * rng.choice([0.3, 1, np.inf], d)}
    if d > 1 and rng.random() < 0.4:
        inputs |= {"H": [1 / push], "h": [u_op @ (1 / push) + 0.8]}
    return make_problem(
        A,
        B,
        offset=x_op - A @ x_op - B @ u_op,
        delay=int(has_delay * rng.integers(1, 6)),
        disturbance=disturbances[rng.integers(3)],
        state=(x_op - unit * rng.choice([1, 1, np.inf], n), x_op + 0.7 * unit),
        input=inputs,
        rate=push * np.r_[0.3, np.inf][:d] if has_rate else None,
        sensor=sensor if has_sensor else None,
        Q=1 / unit**2,
        R=1 / push**2,
        goal_state=x_op,
        goal_input=u_op,
        method="tube",
        explore=1,
    )
