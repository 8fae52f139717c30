"""cvxpygen's generator, with the one step replaced whose time grows as non-zeros times columns.

The output is the same, and a table of a thousand columns takes seconds in place of minutes.
"""

from typing import Any

import numpy as np
from cvxpygen.canonicalizer import Canonicalizer
from cvxpygen.generator import Generator
from scipy import sparse


class QuickGenerator(Generator):  # type: ignore[misc]
    """For the conic solvers, without gradients."""

    def _run_canonicalization(self, problem: Any, solver: str, gradient_two_stage: bool) -> None:
        self.canon, self.solver_interface = _Canonicalizer(solver=solver).canonicalize(problem)
        self.gradient_interface = self.solver_interface
        self.canon_gradient = self.canon_solver = self.canon


class _Canonicalizer(Canonicalizer):  # type: ignore[misc]
    def _set_default_values(
        self, affine_map: Any, key: str, canon: Any, parameters: Any, interface: Any
    ) -> Any:
        if key not in ("A", "G") or not interface.dual_var_split:
            return super()._set_default_values(affine_map, key, canon, parameters, interface)
        kept = np.unique(affine_map.mapping.nonzero()[0])
        affine_map.mapping = affine_map.mapping[kept, :]
        # A column's pointer is the number of entries that lie before the column.
        rows = np.sort(affine_map.mapping_rows)
        affine_map.indptr = np.searchsorted(rows, interface.indptr_constr[:-1])
        values = affine_map.mapping @ parameters.flat_usp
        pointers = np.searchsorted(kept, affine_map.indptr)
        canon.p[key] = sparse.csc_matrix(
            (values, affine_map.indices[kept], pointers), shape=affine_map.shape
        )
        return affine_map, canon
