"""Seeded problems in which a long-horizon program finds ample room. It uses none of our code."""

import numpy as np
from scipy import sparse
from scipy.linalg import expm, solve_discrete_are
from scipy.optimize import linprog

COARSE, STEPS = 0.25, 100  # the program's step in seconds, and how many. Time constants are near 1


def roomy_problem(seed, most_states=8):
    """Under the LQR, W takes at most 40% of any limit. Twice the start can be brought home."""
    rng = np.random.default_rng(seed)
    while (settings := _draw(rng, most_states)) is None:
        pass
    return settings


def _sampled(Ac, columns, dt):
    n, d = columns.shape
    held = expm(np.block([[Ac, columns], [np.zeros((d, n + d))]]) * dt)
    return held[:n, :n], held[:n, n:]


def _dynamics(rng, n, d):
    kind, Bc = rng.choice(["dense", "chain", "masses"]), rng.normal(size=(n, d))
    if kind == "dense":
        Ac = rng.normal(size=(n, n)) / np.sqrt(n)
        return Ac - (np.linalg.eigvals(Ac).real.max() - rng.uniform(-0.5, 0.5)) * np.eye(n), Bc
    if kind == "chain":
        Ac = np.eye(n, k=1) - np.diag(rng.choice([0, 1, 30], n) * (np.arange(n) > 0) * 1.0)
        Bc[:, 0] = np.eye(n)[-1]
        return Ac * np.where(np.eye(n, k=1), np.maximum(-np.diag(Ac), 1)[:, None], 1), Bc
    Ac, half = -0.05 * np.eye(n), n // 2
    Ac[:half, n - half :] = np.eye(half)
    Ac[n - half :, :half] = (
        np.eye(half, k=1) + np.eye(half, k=-1) - rng.uniform(1, 3) * np.eye(half)
    )
    Bc[:half] = 0
    return Ac, Bc


def _draw(rng, most_states):
    n = int(rng.choice([size for size in (1, 2, 2, 3, 3, 4, 4, 5, 6, 8) if size <= most_states]))
    d, dt = int(rng.integers(1, 2 + n // 2)), COARSE / rng.choice([1, 1, 4, 25, 250])
    Ac, Bc = _dynamics(rng, n, d)
    Ec = rng.normal(size=(n, int(rng.integers(1, n + 1))))
    Q = 10 ** rng.uniform(-2, 2, n) * np.r_[1, rng.random(n - 1) < 0.8]
    R = 10 ** rng.uniform(-2, 2, d)
    (A, B), E = _sampled(Ac, Bc, dt), _sampled(Ac, Ec, dt)[1]
    P = solve_discrete_are(A, B, np.diag(Q), np.diag(R))
    K = -np.linalg.solve(np.diag(R) + B.T @ P @ B, B.T @ P @ A)
    if np.abs(np.linalg.eigvals(A + B @ K)).max() > np.exp(-0.05 * dt):
        return None
    bounds = 10 ** rng.uniform(-0.3, 0.7, (2, n + d))
    absent = np.r_[rng.choice([1, 1, np.inf, np.inf, 1e4], n), rng.choice([1] * 9 + [np.inf], d)]
    finite, bounds = bounds.min(axis=0), bounds * absent
    bounds[0, :n] *= rng.choice([1] * 7 + [np.inf], n)
    responses, step = E.T, (A + B @ K).T
    while np.abs(step).max() > 1e-4:
        responses, step = np.vstack([responses, responses @ step]), step @ step
    taken = np.abs(responses @ np.c_[np.eye(n), K.T]).sum(axis=0)
    size = rng.choice([0, 0.01, 0.1, 0.4]) / np.max(taken / finite)
    start = rng.normal(size=n) * np.r_[1, rng.random(n - 1) < 0.7]
    reach = _reach(*_sampled(Ac, Bc, COARSE), bounds - size * taken, start)
    if reach < 0.05:
        return None
    x, u = (10 ** (rng.uniform(-4, 4, count) * (rng.random() < 0.7)) for count in (n, d))
    unit = np.r_[x, u]
    return {
        "Ac": Ac * x[:, None] / x,
        "Bc": Bc * x[:, None] / u,
        "dt": dt,
        "disturbance": {"Ec": Ec * x[:, None], "lower": -size, "upper": size},
        "state": (-(bounds[0] * unit)[:n], (bounds[1] * unit)[:n]),
        "input": (-(bounds[0] * unit)[n:], (bounds[1] * unit)[n:]),
        "Q": Q / x**2,
        "R": R / u**2,
        "starts": [start * reach * rng.uniform(0.1, 0.5) * x] * int(rng.random() < 0.85),
    }


def _reach(A, B, room, direction):
    """The largest multiple of the direction, up to 30, that is steered to 0 within the room."""
    n = len(A)
    states = sparse.kron(sparse.eye(STEPS, STEPS + 1), A) - sparse.eye(STEPS * n, STEPS * n + n, n)
    rows = sparse.bmat(
        [
            [states, sparse.kron(sparse.eye(STEPS), B), None],
            [sparse.eye(n, STEPS * n + n), None, sparse.csr_matrix(-direction[:, None])],
        ]
    )
    each = np.c_[-room[0], room[1]]
    limits = [*[each[:n]] * STEPS, np.zeros((n, 2)), *[each[n:]] * STEPS, [[0, 30]]]
    cost = np.r_[np.zeros(rows.shape[1] - 1), -1]
    found = linprog(cost, A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=np.vstack(limits))
    return -found.fun if found.status == 0 else 0.0


def axes_problem(seed):
    """Two or three copies of a small plant, all but uncoupled. Their programs are full of ties."""
    rng, one = np.random.default_rng([seed, 2]), roomy_problem(seed, 3)
    count, n, same = int(rng.integers(2, 4)), len(one["Q"]), rng.random() < 0.5
    turn, eye = np.triu(rng.normal(size=(count, count)), 1), np.eye(count)
    coupling = rng.choice([0, 1e-6, 1e-4, 1e-2]) * np.kron(turn - turn.T, np.eye(n))
    strength = np.diag(np.ones(count) if same else rng.uniform(1, 1.3, count))
    symmetric = rng.random() < 0.7

    def limits(lower, upper):
        wider = np.maximum(-lower, upper)
        return tuple(
            np.tile(each, count) for each in ((-wider, wider) if symmetric else (lower, upper))
        )

    return {
        "Ac": np.kron(eye, one["Ac"]) + coupling,
        "Bc": np.kron(strength, one["Bc"]),
        "dt": one["dt"],
        "disturbance": one["disturbance"] | {"Ec": np.kron(eye, one["disturbance"]["Ec"])},
        "state": limits(*one["state"]),
        "input": limits(*one["input"]),
        "Q": np.tile(one["Q"], count),
        "R": np.tile(one["R"], count),
        "starts": [np.kron(rng.choice([1, 1, 0.5, 0], count), start) for start in one["starts"]],
    }
