"""Sparse constraints on an open-loop trajectory: the states x_0..x_T, then the inputs."""

import numpy as np
from scipy import sparse

from lmpcgen.control.plant import Plant
from lmpcgen.support.arrays import Array, Sparse


def dynamics_matrix(plant: Plant, steps: int) -> Sparse:
    """The rows A x_k + B u_k - x_{k+1}."""
    now, then = sparse.eye(steps, steps + 1), sparse.eye(steps, steps + 1, 1)
    states = sparse.kron(now, plant.A) - sparse.kron(then, np.eye(plant.n))
    return sparse.hstack([states, sparse.kron(sparse.eye(steps), plant.B)])


def trajectory_constraints(plant: Plant, steps: int) -> tuple[Sparse, Sparse, Array]:
    """The dynamics' rows, then the rows and limits that keep each step in X and U."""
    states, inputs = sparse.eye(steps + 1), sparse.eye(steps)
    rows = sparse.block_diag([sparse.kron(states, plant.X.H), sparse.kron(inputs, plant.U.H)])
    limits = np.r_[np.tile(plant.X.h, steps + 1), np.tile(plant.U.h, steps)]
    return dynamics_matrix(plant, steps), rows, limits
