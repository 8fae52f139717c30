"""The compiled library, with a way to its private functions, in the C's own scaled frame."""

import numpy as np

from lmpcgen.control.plant import plant_of
from lmpcgen.control.rounding import tolerances
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import shipped
from lmpcgen.support.grid import rounded

_DECLARATIONS = """
size_t probe_constants(int, const REAL **);
int probe_needs_plan(void);
int probe_hook(int, void *, const REAL *, uint32_t, REAL *);
"""
REFERENCE_ACCURACY = 1e-7  # of a point that the reference's solvers return


class Probe(HostController):
    """`slack` is how far the runtime may miss a constraint: the margin covers that much."""

    declarations = ""  # of what else templates/runtime/METHOD/check.c defines

    def __init__(self, library: Library, *, inside: bool = True) -> None:
        """Without `inside`, it has the public API alone, which suits any release's runtime."""
        self.table = library.table
        runtime = shipped("templates") / "runtime"
        sources = [runtime / "check.c", runtime / self.table.method / "check.c"] if inside else []
        postlude = "".join(source.read_text("utf-8") for source in sources)
        declarations = _DECLARATIONS + self.declarations
        super().__init__(library, postlude=postlude, declarations=declarations, plain=True)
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
