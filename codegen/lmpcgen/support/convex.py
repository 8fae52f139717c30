"""Quadratic and conic programs, by DAQP and Clarabel. Callers verify what comes back."""

import warnings
from collections.abc import Sequence
from typing import Any

import clarabel
import daqp
import numpy as np
from scipy import sparse

from lmpcgen.support.arrays import Array, Sparse

FEASIBLE = 1e-9  # the excess over a row that an answer may have
_ACCURACY, _CONE_ACCURACY = 1e-11, 1e-10  # the best that Clarabel reliably reaches
_DAQP_INFEASIBLE = -1
_BATCH = 128  # rows
_NO_ROW = 1e-13  # a row this small is what rounding left of a zero


def quadratic_program(
    hessian: Array, linear: Array, rows: Array, limits: Array, multipliers: Array | None = None
) -> tuple[Array, Array] | None:
    """The minimiser subject to rows y <= limits, with its multipliers. The Hessian is definite.

    `multipliers` is a guess, which only saves time.
    """
    # A state on the very edge of the domain is feasible only to within rounding.
    for slack, guess in ((0.0, multipliers), (FEASIBLE / 2, None)):
        y, _, status, info = daqp.solve(
            hessian,
            linear,
            rows,
            limits + slack,
            primal_tol=FEASIBLE / 10,
            eps_prox=0,
            dual_start=guess,
        )
        if status > 0 and (rows @ y - limits).max() <= FEASIBLE:
            return y, info["lam"]
    if status == _DAQP_INFEASIBLE:
        return None
    return conic_program(hessian, linear, rows, limits + FEASIBLE / 2)


def least_distance(
    rows: Array,
    lower: Array,
    upper: Array,
    point: Array,
    *,
    quick: bool = False,
    guess: Array | None = None,
) -> tuple[Array, Array] | None:
    """The z nearest to `point` with lower <= rows z <= upper, and its signed multipliers.

    Of thousands of rows few bind, so the solver is given only those that turn out to be broken.
    With `quick` the answer is None too where DAQP fails, and Clarabel is not asked.
    A `guess` at the multipliers only saves time.
    """
    moving = np.abs(rows).max(axis=1) > _NO_ROW
    if (np.maximum(lower, -upper)[~moving] > FEASIBLE).any():
        return None
    z, used, multipliers = point, np.zeros(0, dtype=np.intp), np.zeros(len(rows))
    while True:
        values = rows @ z
        excess = np.where(moving, np.maximum(values - upper, lower - values), 0.0)
        excess[used] = 0.0
        broken = np.flatnonzero(excess > FEASIBLE)
        if not len(broken):
            return z, multipliers
        if len(rows) <= 4 * _BATCH:
            broken = np.flatnonzero(moving)
        elif len(broken) > _BATCH:  # the worst are often alike, so others join from all over
            worst = broken[np.argsort(-excess[broken], kind="stable")[: 1 + len(point) // 2]]
            broken = np.r_[broken[np.arange(_BATCH) * len(broken) // _BATCH], worst]
        if guess is not None and not len(used):
            used, multipliers = np.flatnonzero(guess), guess.copy()
        used = np.union1d(used, broken)
        z, _, status, info = daqp.solve(
            np.eye(len(point)),
            -point,
            *(rows[used], upper[used], lower[used]),
            primal_tol=FEASIBLE / 10,
            eps_prox=0,
            iter_limit=200 * len(point) + 1000,
            dual_start=multipliers[used] if multipliers.any() else None,
        )
        if status == _DAQP_INFEASIBLE or (quick and status < 0):
            return None
        if status > 0:
            multipliers[used] = info["lam"]
            continue
        both = np.vstack([rows[used], -rows[used]]), np.r_[upper[used], -lower[used]]
        size = max(float(np.linalg.norm(point)), 1.0)
        found = conic_program(np.eye(len(point)) / size, -point / size, *both)
        if found is None:
            return None
        z, multipliers[used] = found[0], size * np.subtract(*found[1].reshape(2, -1))


def conic_program(
    hessian: Sparse,
    linear: Array,
    rows: Sparse,
    limits: Array,
    *,
    equalities: int = 0,
    cones: Sequence[int] = (),
) -> tuple[Array, Array] | None:
    """The same by an interior-point method, for dense or sparse matrices.

    limits - rows y is zero in the first `equalities` entries, and in second-order cones of the
    given sizes in the last ones.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for name, value in _clarabel_settings(_CONE_ACCURACY if cones else _ACCURACY).items():
        setattr(settings, name, value)
    kinds = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(len(limits) - equalities - sum(cones)),
        *map(clarabel.SecondOrderConeT, cones),
    ]
    found = clarabel.DefaultSolver(
        sparse.triu(hessian, format="csc"), linear, sparse.csc_matrix(rows), limits, kinds, settings
    ).solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    return np.array(found.x), np.array(found.z)


def solve_model(problem: Any, accuracy: float, gap: float | None = None) -> str:
    """Solve a cvxpy problem by Clarabel, and return cvxpy's status."""
    import cvxpy as cp  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate solve shows in the status
        try:
            problem.solve(solver=cp.CLARABEL, **_clarabel_settings(accuracy, gap))
        except cp.SolverError:
            return str(cp.SOLVER_ERROR)
    return str(problem.status)


def _clarabel_settings(accuracy: float, gap: float | None = None) -> dict[str, float]:
    """One thread, so that the result does not depend on the number of cores."""
    gap = gap or accuracy
    return {"tol_feas": accuracy, "tol_gap_abs": gap, "tol_gap_rel": gap, "max_threads": 1}
