"""Runs of a plant under a controller that is none of ours."""

import numpy as np

from lmpcgen import make_problem

A, B = np.array([[1.0, 1], [0, 1]]), np.array([[0.0], [1]])


def cart(**changes):
    """The paper's plant, with a table that holds the goal set alone."""
    settings = {"disturbance": (-0.1, 0.1), "state": (-10, 10), "input": (-1, 1), "Q": 10}
    return make_problem(A, B, **{**settings, "horizon": 2, "explore": 0, **changes})


def logged_run(start, disturbances):
    """(states, inputs) under a sluggish PD law."""
    states, inputs = [np.array(start, dtype=float)], []
    for w in disturbances:
        inputs.append(np.clip([-0.15 * states[-1][0] - 0.7 * states[-1][1]], -1, 1))
        states.append(A @ states[-1] + B @ inputs[-1] + w)
    return np.array(states), np.array(inputs)


def as_csv(path, run, form="%.17g"):
    states, inputs = run
    rows = np.hstack([states, np.vstack([inputs, [0]])])
    np.savetxt(path, rows, form, ",", header="x0,x1,u0", comments="")
    return path
