"""The private functions of a vertex library, through templates/runtime/vertex/check.c."""

import numpy as np

from lmpcgen.crosscheck.probe import Probe
from lmpcgen.support.arrays import Array

_STALLED = 2


class VertexProbe(Probe):
    declarations = """
    int probe_program(int, const double *, double *);
    int probe_variant(void *, const REAL *, int, REAL *);
    int probe_kept_plan(const void *, REAL *);
    """

    def variant(self, y: Array, steps: int, length: int) -> tuple[Array | None, bool]:
        """The solver's raw answer for one N_t, and whether it says that it stalled."""
        if self.library.backend == "cvxpygen":
            state, plan = np.array(y, dtype=float), np.zeros(length)
            buffers = (self.ffi.from_buffer("double[]", array) for array in (state, plan))
            solved = self.lib.probe_program(1 + steps, *buffers)
        else:
            state, plan = y.astype(self.library.precision), np.zeros(length, self.library.precision)
            solved = self.lib.probe_variant(
                self.workspace, self.pointer(state), steps, self.pointer(plan)
            )
        return plan.astype(float) if solved else None, solved == _STALLED

    def kept_plan(self, length: int) -> tuple[Array, int]:
        """The numbers of the vertex plan that the last step kept, and its N_t."""
        plan = np.zeros(length, self.library.precision)
        steps = self.lib.probe_kept_plan(self.workspace, self.pointer(plan))
        return plan.astype(float), int(steps)
