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
