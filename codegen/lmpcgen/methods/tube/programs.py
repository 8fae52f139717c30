"""The tube method's two convex programs, in cvxpy."""

import cvxpy as cp
import numpy as np

from lmpcgen.control.plant import Plant, root
from lmpcgen.control.program import Program
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.tube.model import Tube
from lmpcgen.support.arrays import Array


def safe_program(tube: Tube, slack: Array) -> Program:
    """min J lambda with x = X lambda + G xi, to within `slack`. The answer is lambda, then xi."""
    M, g = len(tube.J), tube.G.shape[1]
    x, answer = cp.Parameter(tube.plant.n, name="x"), cp.Variable(M + g, name="answer")
    weights, xi, rest = answer[:M], answer[M:], cp.Variable(tube.plant.n, name="rest")
    constraints = [
        tube.X.T @ weights + tube.G @ xi + cp.multiply(slack, rest) == x,
        cp.sum(weights) == 1,
        weights >= 0,
        *(sign * part <= 1 for part in (xi, rest) for sign in (1, -1)),
    ]
    return Program(cp.Problem(cp.Minimize(tube.J @ weights), constraints), x, answer)


def nominal_program(tube: Tube) -> Program:
    """The LMPC from a nominal state. The answer is the N states, the N inputs, then lambda."""
    plant = tube.plant
    n, d, N = plant.n, plant.d, plant.horizon
    z = cp.Parameter(n, name="x")
    answer = cp.Variable(N * (n + d) + len(tube.J), name="answer")
    states = cp.reshape(answer[: N * n], (N, n), order="C")
    inputs = cp.reshape(answer[N * n : N * (n + d)], (N, d), order="C")
    weights = answer[N * (n + d) :]
    constraints = [
        states[0] == z,
        plant.A @ states[-1] + plant.B @ inputs[-1] == tube.X.T @ weights,
        cp.sum(weights) == 1,
        weights >= 0,
        *path_constraints(plant, states, inputs, tube.nominal_states, tube.nominal_inputs),
    ]
    cost = path_cost(plant, states, inputs) + tube.J @ weights
    return Program(cp.Problem(cp.Minimize(cost), constraints), z, answer)


def path_constraints(
    plant: Plant, states: cp.Expression, inputs: cp.Expression, X: Halfspaces, U: Halfspaces
) -> list[cp.Constraint]:
    """Dynamics and limits for rows of pairs. The first state is the caller's to constrain."""
    steps = states.shape[0]
    constraints = [inputs @ U.H.T <= np.tile(U.h, (steps, 1))] if len(U) else []
    if steps > 1:
        constraints.append(states[1:] == states[:-1] @ plant.A.T + inputs[:-1] @ plant.B.T)
        constraints.append(states[1:] @ X.H.T <= np.tile(X.h, (steps - 1, 1)))
    return constraints


def path_cost(plant: Plant, states: cp.Expression, inputs: cp.Expression) -> cp.Expression:
    """The summed stage cost of rows of pairs."""
    terms = [states @ root(plant.Q).T, inputs @ root(plant.R).T]
    if plant.squared:
        return cp.sum_squares(terms[0]) + cp.sum_squares(terms[1])
    return cp.sum(cp.norm(terms[0], axis=1)) + cp.sum(cp.norm(terms[1], axis=1))
