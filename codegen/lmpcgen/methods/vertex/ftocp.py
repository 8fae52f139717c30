"""The finite-time optimal control problem of the vertex method, in cvxpy.

The form is compact, with the optimum of the paper's tree. Steps before N_t use disturbance
feedback, made robust by support functions of W. The state at N_t lies robustly in the safe set.
From there on invariance covers every disturbed branch, so only the nominal pair (x, u) remains,
as a convex combination of the stored pairs.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.program import Program
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, Span, caps
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Expression = Any  # of cvxpy, which has no types, or a constant array


def vertex_programs(table: Table, plant: Plant) -> tuple[list[Program], Program]:
    """The FTOCP for N_t = 0..N and the safe policy's LP, in the frame of `plant`.

    They are solved against `plant.guarded`. The measured state itself is not constrained.
    """
    columns = Columns.of(table, plant)
    variants = [ftocp_program(columns, steps) for steps in range(plant.horizon + 1)]
    return variants, safe_policy_program(columns)


def answer_size(plant: Plant, feedback_steps: int) -> int:
    """The N nominal inputs, then the gains M_kj for k = 1..N_t-1 and j < k, each row by row."""
    gains = feedback_steps * (feedback_steps - 1) // 2
    return plant.d * (plant.horizon + gains * plant.n)


def safe_policy_program(columns: Columns) -> Program:
    state, weights = cp.Parameter(columns.plant.n, name="x"), cp.Variable(len(columns), name="lam")
    constraints = [columns.x.T @ weights == state, cp.sum(weights) == 1, weights >= 0]
    return Program(cp.Problem(cp.Minimize(columns.J @ weights), constraints), state, weights)


def ftocp_program(columns: Columns, feedback_steps: int) -> Program:
    plant, goal = columns.plant, columns.goal
    state = cp.Parameter(plant.n, name="x")
    answer = cp.Variable(answer_size(plant, feedback_steps), name="plan")
    x, u, constraints = _constraints(columns, feedback_steps, state, answer)
    weights = cp.Variable(len(columns))
    constraints += [columns.x.T @ weights == x[-1], cp.sum(weights) == 1, weights >= 0]
    cost = columns.J @ weights
    for k in range(plant.horizon):
        cost += _distance(x[k], goal.states, plant.Q, plant.squared, constraints)
        cost += _distance(u[k], goal.inputs, plant.R, plant.squared, constraints)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Program(problem, state, answer, answer_size(plant, 0), _gain_unit(plant))


def reach_program(columns: Columns, feedback_steps: int) -> Program:
    """Problem P: its parameter is a direction, and its answer the largest feasible multiple."""
    plant = columns.plant
    direction, multiple = cp.Parameter(plant.n), cp.Variable()
    plan = cp.Variable(answer_size(plant, feedback_steps))
    x, _, constraints = _constraints(columns, feedback_steps, multiple * direction, plan)
    weights, X = cp.Variable(len(columns)), plant.guarded.X
    constraints += [columns.x.T @ weights == x[-1], cp.sum(weights) == 1, weights >= 0]
    constraints.append(X.H @ x[0] <= X.h)
    return Program(cp.Problem(cp.Maximize(multiple), constraints), direction, multiple)


def _gain_unit(plant: Plant) -> float:
    """About the gain that spends all of an input on W, unless that would swamp the dynamics."""
    largest = max(np.abs(plant.B).max() / 64, plant.guarded.W.extent.max())
    return float(2.0 ** np.floor(-np.log2(np.clip(largest, 2.0**-16, 1.0))))


def _constraints(
    columns: Columns, feedback_steps: int, start: Expression, answer: Expression
) -> tuple[list[Expression], list[Expression], list[Expression]]:
    """The nominal states and inputs, and every constraint but the nominal terminal one."""
    plant = columns.plant.guarded
    n, d, N = plant.n, plant.d, plant.horizon
    x = [cp.Variable(n) for _ in range(N + 1)]
    u = [answer[k * d : (k + 1) * d] for k in range(N)]
    constraints = [x[0] == start]
    constraints += [x[k + 1] == plant.A @ x[k] + plant.B @ u[k] for k in range(N)]
    disturbed, unit = bool(plant.W.extent.any()), _gain_unit(columns.plant)
    responses: list[Expression] = []  # of x_k to each earlier disturbance
    at = N * d
    for k in range(feedback_steps):
        gains = [
            cp.reshape(answer[at + j * d * n : at + (j + 1) * d * n], (d, n), order="C")
            for j in range(k)
        ]
        if k and not disturbed:
            constraints.append(answer[at : at + k * d * n] == 0)
        at += k * d * n
        constraints.append(_robustly(plant.U, u[k], gains if disturbed else [], plant.W, unit))
        if disturbed:
            pairs = zip(responses, gains, strict=True)
            responses = [plant.A @ r + (unit * plant.B) @ M for r, M in pairs]
            responses.append(np.eye(n))
        if k + 1 < feedback_steps:
            constraints.append(_robustly(plant.X, x[k + 1], responses, plant.W))
        elif disturbed:  # otherwise the weights below already put the state in the safe set
            constraints.append(_robustly(columns.safe_set.facets, x[k + 1], responses, plant.W))
    for k in range(feedback_steps, N):
        weights = cp.Variable(len(columns))
        constraints += [columns.x.T @ weights == x[k], columns.u.T @ weights == u[k]]
        constraints += [cp.sum(weights) == 1, weights >= 0]
    return x, u, constraints


def _robustly(
    region: Halfspaces,
    nominal: Expression,
    responses: list[Expression],
    W: Polytope,
    unit: float = 1.0,
) -> Expression:
    """nominal + unit * sum of response_j w_j lies in the region for all w_j in W."""
    reach, limit, W = region.H @ nominal, region.h, W.mapped(unit * np.eye(len(W.E)))
    for response in responses:
        if isinstance(response, np.ndarray):
            limit = limit - W.support(region.H @ response)
        elif W.corners is not None:
            reach += cp.max(region.H @ response @ W.vertices.T, axis=1)
        else:
            # Generators of unit size keep the solver's own variables of order one.
            generators = W.E * (W.upper - W.lower) / 2
            sizes = np.abs(generators).max(axis=0)
            used = sizes > 0
            reach += region.H @ response @ (W.E @ (W.upper + W.lower) / 2)
            if used.any():
                reach += (
                    cp.abs(region.H @ response @ (generators / np.where(used, sizes, 1))[:, used])
                    @ sizes[used]
                )
    return reach <= limit


def _distance(
    point: Expression, region: Hull, weight: Array, squared: bool, constraints: list[Expression]
) -> Expression:
    """The weighted distance from `point` to the region; its constraints are appended."""
    # Along the weight's own axes it is diagonal. CVXPYgen gives QOCO a full matrix, which crashes.
    sizes, axes = np.diag(weight), np.eye(len(weight))
    if (weight != np.diag(sizes)).any():
        sizes, axes = np.linalg.eigh(weight)
    along, weight = cp.Variable(len(weight)), np.diag(np.maximum(sizes, 0.0))
    offset = axes @ along
    span, facets = Span.of(region.vertices), region.facets
    real = len(facets) - 2 * len(span.normals)
    if real:
        constraints.append(facets.H[:real] @ (point - offset) <= facets.h[:real])
    if span.rank > 1 and len(tips := caps(region.vertices)):
        constraints.append(tips.H @ (point - offset) <= tips.h)
    if len(span.normals):  # as equalities, since interior-point solvers need an interior
        constraints.append(span.normals @ (point - offset) == span.normals @ span.centre)
    if squared:
        return cp.quad_form(along, cp.psd_wrap(weight))
    return cp.norm(np.sqrt(weight) @ along)
