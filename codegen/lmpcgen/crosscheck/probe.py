"""The compiled library, with a way to its private functions, in the C's own scaled frame."""

import numpy as np

from lmpcgen.control.plant import plant_of
from lmpcgen.control.rounding import tolerances
from lmpcgen.emit.cdata import rounded
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import shipped

# templates/crosscheck/METHOD.c defines those that its library has a use for.
_DECLARATIONS = """
size_t probe_constants(int, const REAL **);
int probe_program(int, const double *, double *);
int probe_variant(void *, const REAL *, int, REAL *);
int probe_kept_plan(const void *, REAL *);
int probe_coming_plan(const void *, const REAL *, REAL *);
"""
REFERENCE_ACCURACY = 1e-7  # of a point that the reference's solvers return


class Probe(HostController):
    """`slack` is how far the runtime may miss a constraint: the margin covers that much."""

    def __init__(self, library: Library) -> None:
        self.table = library.table
        source = shipped("templates") / "crosscheck" / f"{self.table.method}.c"
        super().__init__(library, postlude=source.read_text("utf-8"), declarations=_DECLARATIONS)
        self.plant = plant_of(self.table, binary=True)
        self.tolerance = tolerances(self.plant, library.precision)
        frame, roundoff = self.plant.frame, self.tolerance.roundoff
        self.rounding = max(16 * roundoff, REFERENCE_ACCURACY)
        self.slack = self.tolerance.state_slack + self.rounding
        offset = float(np.abs(frame.u_op / frame.input).max())  # u is rounded in the user's units
        self.input_slack = self.tolerance.input_slack + self.rounding + 2 * roundoff * offset

    def scaled(self, x: Array) -> Array:
        """The state as the C sees it, to the bit."""
        frame, precision = self.plant.frame, self.library.precision
        offset = rounded(x, precision) - rounded(frame.x_op, precision)
        return rounded(offset, precision) / frame.state

    def constants(self, which: int) -> Array:
        values = self.ffi.new("float **" if self.library.precision == "float32" else "double **")
        length = self.lib.probe_constants(which, values)
        return np.array(self.ffi.unpack(values[0], length) if length else [], dtype=float)

    def program(self, index: int, y: Array, length: int) -> Array | None:
        """The raw answer of one of cvxpygen's solvers."""
        state, answer = np.array(y, dtype=float), np.zeros(length)
        buffers = (self.ffi.from_buffer("double[]", array) for array in (state, answer))
        return answer if self.lib.probe_program(index, *buffers) else None

    def variant(self, y: Array, steps: int, length: int) -> Array | None:
        """The native solver's raw answer for one N_t."""
        state, plan = y.astype(self.library.precision), np.zeros(length, self.library.precision)
        solved = self.lib.probe_variant(
            self.workspace, self.pointer(state), steps, self.pointer(plan)
        )
        return plan.astype(float) if solved else None

    def kept_plan(self, length: int) -> tuple[Array, int]:
        """The numbers of the vertex plan that the last step kept, and its N_t."""
        plan = np.zeros(length, self.library.precision)
        steps = self.lib.probe_kept_plan(self.workspace, self.pointer(plan))
        return plan.astype(float), int(steps)

    def coming_plan(self, y: Array, length: int) -> Array | None:
        """The numbers of the tube's plan that a step at y would follow."""
        state, plan = y.astype(self.library.precision), np.zeros(length, self.library.precision)
        found = self.lib.probe_coming_plan(self.workspace, self.pointer(state), self.pointer(plan))
        return plan.astype(float) if found else None
