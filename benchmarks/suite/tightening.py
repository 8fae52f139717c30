"""Constraint tightening under the LQR gain. It is the yardstick, so it uses none of the learner."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lmpcgen import Problem
from lmpcgen.support.arrays import Array

_SETTLED = 1e-9  # of a disturbance's effect: what is left tightens nothing that can be measured


@dataclass(frozen=True, eq=False)
class Loop:
    """x+ = A x + B c + w under u = K x + c, with Z x + D c <= 1, about the operating point."""

    A: Array
    B: Array
    K: Array
    P: Array  # the LQR's cost is x'Px,
    S: Array  # and each correction adds c'Sc
    Z: Array
    D: Array
    room: Array  # row k: the bounds k steps ahead. The last row holds from then on

    @staticmethod
    def of(problem: Problem) -> "Loop":
        A, B, X, U = problem.A, problem.B, problem.X, problem.U
        P = linalg.solve_discrete_are(A, B, problem.Q, problem.R)
        S = problem.R + B.T @ P @ B
        K = -np.linalg.solve(S, B.T @ P @ A)
        states = X.H / (X.h - X.H @ problem.x_op)[:, None]
        inputs = U.H / (U.h - U.H @ problem.u_op)[:, None]
        Z = np.vstack([states, inputs @ K])
        D = np.vstack([np.zeros((len(states), problem.d)), inputs])
        return Loop(A + B @ K, B, K, P, S, Z, D, _room(problem, A + B @ K, Z))

    @property
    def time_constant(self) -> float:
        """In samples."""
        return _time_constant(self.A)

    def bounds(self, k: int) -> Array:
        return self.room[min(k, len(self.room) - 1)]


def _time_constant(A: Array) -> float:
    return 1 / (1 - np.abs(np.linalg.eigvals(A)).max())


def _room(problem: Problem, A: Array, Z: Array) -> Array:
    W, room = problem.W, [np.ones(len(Z))]
    for _ in range(len(A) + math.ceil(-math.log(_SETTLED) * _time_constant(A))):
        weights = Z @ W.E
        if W.corners is None:
            support = np.maximum(weights * W.lower, weights * W.upper).sum(axis=1)
        else:
            support = (weights @ W.corners.T).max(axis=1)
        room.append(room[-1] - support)
        Z = Z @ A
    return np.array(room)
