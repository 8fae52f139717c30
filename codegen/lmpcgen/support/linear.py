"""Linear programs, by HiGHS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.support.arrays import Array, Sparse

Rows = tuple[Sparse, ArrayLike]  # a matrix, dense or sparse, and its right-hand side
_TURNS = 3  # of the simplex method, per row and unknown
_OPTIMAL, _INFEASIBLE, _UNBOUNDED = 0, 2, 3


@dataclass(frozen=True, eq=False)
class Minimum:
    """`value` is inf if infeasible, -inf if unbounded, and NaN if the solver has no verdict."""

    x: Array | None
    value: float

    @property
    def infeasible(self) -> bool:
        return self.value == np.inf


def linear_program(
    cost: Array,
    *,
    below: Rows | None = None,
    equal: Rows | None = None,
    bounds: Any = (None, None),
    tolerance: float | None = None,
    presolve: bool = True,
) -> Minimum:
    """min cost . x, with rows x <= limits for `below` and rows x = values for `equal`.

    `bounds` is one (lower, upper) or one per unknown. A `tolerance` on feasibility is tried first,
    and given up for the solver's own if it finds nothing.
    """
    from scipy.optimize import linprog  # slow to import

    # On a degenerate program HiGHS can go in circles for ever.
    size = len(cost) + sum(each[0].shape[0] for each in (below, equal) if each is not None)
    plain: dict[str, Any] = {"presolve": presolve, "maxiter": _TURNS * size + 1000}
    attempts = [("highs", plain), ("highs-ipm", plain)]  # the simplex method can end undecided
    if tolerance is not None:
        tight = {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
        attempts.insert(0, ("highs", plain | tight))
    rows = *(below or (None, None)), *(equal or (None, None))
    for method, options in attempts:
        found = linprog(cost, *rows, bounds=bounds, method=method, options=options)
        if found.status == _OPTIMAL:
            return Minimum(np.asarray(found.x), float(found.fun))
        if options is plain and found.status in (_INFEASIBLE, _UNBOUNDED):
            return Minimum(None, np.inf if found.status == _INFEASIBLE else -np.inf)
    return Minimum(None, np.nan)
