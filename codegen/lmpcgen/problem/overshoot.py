"""How far a continuous plant can pass a limit between two samples at which it keeps it."""

import numpy as np
from scipy.linalg import expm

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_INSTANTS = 8  # of a sample, at which the state is bounded
_BETWEEN = 1 + 1 / _INSTANTS**2 * 2  # a parabola's top may lie this far above the nearest instant
_NONE = 1e-9  # of a range


def overshoots(problem: Problem, box: Array, input_box: Array) -> dict[str, float]:
    """By state, for those that can pass a bound. The boxes hold x and u about the operating point.

    The disturbance counts as constant over a sample, and the next state as safe against all of it.
    """
    if problem.Ac is None or problem.dt is None:
        return {}
    n, eye = problem.n, np.eye(problem.n)
    Ac, A = (matrix * box / box[:, None] for matrix in (problem.Ac, problem.A))
    B, W = problem.B * input_box / box[:, None], problem.W.mapped(np.diag(1 / box))
    X, U = problem.X.in_frame(problem.x_op, box), problem.U.in_frame(problem.u_op, input_box)
    pairs = Halfspaces(X.H @ np.c_[A, B], X.h - W.support(X.H))
    pairs &= Halfspaces(np.pad(X.H, ((0, 0), (0, problem.d))), X.h)
    pairs &= Halfspaces(np.pad(U.H, ((0, 0), (n, 0))), U.h)
    generator = np.block([[Ac, eye], [np.zeros((n, 2 * n))]]) * problem.dt / _INSTANTS
    flows = [expm(generator * instant)[:n] for instant in range(1, _INSTANTS + 1)]
    per_push = np.linalg.pinv(flows[-1][:, n:])  # the held term that moves the next state so far
    found: dict[str, float] = {}
    for row, limit in zip(X.H[X.is_bound], X.h[X.is_bound], strict=True):
        at = int(np.abs(row).argmax())
        for flow in flows[:-1] if limit <= 1.1 else ():
            pushed = row @ flow[:, n:] @ per_push
            cost = -np.r_[row @ flow[:, :n], pushed @ B]
            best = linear_program(cost, below=(pairs.H, pairs.h), bounds=(-1, 1))
            excess = -best.value + W.support(pushed) - limit
            if best.x is not None and excess > _NONE:
                name = problem.states[at].name
                found[name] = max(found.get(name, 0.0), float(_BETWEEN * excess * box[at]))
    return found


def overshoot_lines(problem: Problem, found: dict[str, float]) -> list[str]:
    units = {signal.name: signal.unit for signal in problem.states}
    parts = [f"{name} by {size:.2g} {units[name]}".rstrip() for name, size in found.items()]
    return [f"between samples, a limit may be passed: {', '.join(parts)} at most"] * bool(parts)
