"""The paper's definitions, written out literally. They use none of the learner's code.

Each coordinate is divided by the table's scale, only so that solver tolerances mean the same in any
units.
"""

from itertools import product

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

EXACT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def disturbance_vertices(problem):
    W = problem.W
    corners = W.corners
    if corners is None:
        corners = np.array(list(product(*zip(W.lower, W.upper, strict=True))))
    return np.unique(corners @ W.E.T, axis=0)


def cheapest_mix(table, x):
    """Q(x) and the safe policy's input by the paper's LP, or None outside the safe set."""
    rows = np.vstack([(table.X - x[:, None]) / table.scale[:, None], np.ones(table.columns)])
    unit = table.J.max() or 1.0
    found = linprog(table.J / unit, A_eq=rows, b_eq=np.eye(len(rows))[-1], options=EXACT)
    return (found.fun * unit, table.U @ found.x) if found.status == 0 else None


def distance_from_hull(table, points, x):
    """The largest scaled coordinate by which x misses the hull of the columns of `points`."""
    offsets, count = (points - x[:, None]) / table.scale[:, None], points.shape[1]
    rows = np.c_[np.vstack([offsets, -offsets]), -np.ones(2 * len(x))]
    total = np.r_[np.ones(count), 0.0]
    return linprog(1 - total, rows, np.zeros(len(rows)), [total], [1.0], options=EXACT).fun


def goal_pairs(table):
    problem = table.problem
    return table.O, problem.u_op[:, None] + table.K @ (table.O - problem.x_op[:, None])


def stage_cost_expression(table, x, u):
    problem, cost = table.problem, 0
    for point, vertices, weight in zip(
        (x, u), goal_pairs(table), (problem.Q, problem.R), strict=True
    ):
        values, vectors = np.linalg.eigh(weight)
        offset = (vectors * np.sqrt(values.clip(0))).T @ (point - vertices @ _weights(vertices))
        cost += cp.sum_squares(offset) if problem.distance == "squared" else cp.norm(offset)
    return cost


def _weights(columns):
    return cp.Variable(columns.shape[1], nonneg=True, name="mix")


def _solved(cost, constraints):
    """The optimum with every mix summing to one; infinite if there is none."""
    draft = cp.Problem(cp.Minimize(cost), constraints)
    sums = [cp.sum(v) == 1 for v in draft.variables() if v.name() == "mix"]
    return cp.Problem(draft.objective, constraints + sums).solve(solver=cp.CLARABEL)


def stage_cost(table, x, u):
    return _solved(stage_cost_expression(table, x, u), [])


def tree_ftocp(table, start, feedback_steps):
    """The FTOCP's optimal cost, with every node of the disturbance tree and its own multipliers."""
    problem, N = table.problem, table.problem.learning.horizon
    corners, zero = disturbance_vertices(problem), np.zeros(problem.n)
    offsets = cp.Variable((N, problem.d))
    gains = {(k, j): cp.Variable((problem.d, problem.n)) for k in range(N) for j in range(k)}
    constraints, cost = [], 0
    nodes = [(cp.Constant(start), [], True)]  # state, past disturbances, whether it is nominal
    for k in range(N):
        children = []
        for x, past, nominal in nodes:
            if k < feedback_steps:
                u = offsets[k] + sum(gains[k, j] @ w for j, w in enumerate(past))
            else:
                mix = _weights(table.X)
                constraints.append(table.X @ mix == x)
                u = table.U @ mix
            constraints += [problem.X.H @ x <= problem.X.h, problem.U.H @ u <= problem.U.h]
            after = problem.x_op + problem.A @ (x - problem.x_op) + problem.B @ (u - problem.u_op)
            if nominal:
                cost += stage_cost_expression(table, x, u)
                children.append((after, [*past, zero], True))
            if not nominal or k == 0:
                children += [(after + w, [*past, w], False) for w in corners]
        nodes = children
    for x, _, nominal in nodes:
        mix = _weights(table.X)
        constraints.append(table.X @ mix == x)
        cost += table.J @ mix if nominal else 0
    return _solved(cost, constraints)


def assert_sound(table, samples=8):
    """Every column is admissible. The farthest and some others stay inside, and lower Q enough."""
    problem, rng = table.problem, np.random.default_rng(0)
    slack = 0.0 if table.margin else 1e-7
    for region, points, scale in (
        (problem.X, table.X, table.scale),
        (problem.U, table.U, table.input_scale),
    ):
        assert (points.T @ region.H.T - region.h <= slack * np.abs(region.H) @ scale).all()
    farthest = (rng.normal(size=(samples, problem.n)) / table.scale @ table.X).argmax(axis=1)
    for i in {*farthest, *rng.integers(table.columns, size=samples // 2)}:
        x, u = table.X[:, i], table.U[:, i]
        after = problem.successor(x, u)
        for w in disturbance_vertices(problem):
            assert distance_from_hull(table, table.X, after + w) <= slack + 1e-10
        if (found := cheapest_mix(table, after)) is not None:  # None only with no margin at all
            assert stage_cost(table, x, u) + found[0] <= table.J[i] + 1e-6 * table.J.max() + 1e-7
    for start in problem.learning.starts:
        assert distance_from_hull(table, table.X, start) <= 1e-7


def long_horizon_reach(problem, steps):
    """A function: how far along a direction `steps` free inputs lead home, in constraints that are
    tightened step by step for the LQR gain.
    """
    A, B, X, U, n = problem.A, problem.B, problem.X, problem.U, problem.n
    P = solve_discrete_are(A, B, problem.Q, problem.R)
    K = -np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A)
    rows, pushes = np.vstack([X.H, U.H @ K]), disturbance_vertices(problem).T
    rooms = [np.r_[X.h - X.H @ problem.x_op, U.h - U.H @ problem.u_op]]
    for _ in range(steps - 1):
        rooms.append(rooms[-1] - (rows @ pushes).max(axis=1))
        rows = rows @ (A + B @ K)
    in_X, in_U = np.split(np.array(rooms), [len(X.h)], axis=1)
    direction, multiple = cp.Parameter(n), cp.Variable()
    x, u = cp.Variable((steps + 1, n)), cp.Variable((steps, problem.d))
    constraints = [x[0] == multiple * direction, x[1:] == x[:-1] @ A.T + u @ B.T, x[-1] == 0]
    constraints += [x[:-1] @ X.H.T <= in_X, u @ U.H.T <= in_U]
    program = cp.Problem(cp.Maximize(multiple), constraints)

    def reach(ray):
        direction.value = ray
        return program.solve(solver=cp.CLARABEL)

    return reach
