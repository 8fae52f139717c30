"""A wired loop's C against Python: the layer around the plain controller, in closed loop."""

import numpy as np

from lmpcgen.control.simulation import Status, make_disturbance, make_noise
from lmpcgen.crosscheck.result import Tally
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded
from lmpcgen.wiring.controller import WiredController
from lmpcgen.wiring.layer import Layer

# What the plain controller was last given, and what it answered.
_POSTLUDE = """
void probe_plain(void *workspace_, double *z, double *u, double *offset)
{
    const workspace *ws = workspace_;
    for (int i = 0; i < NX; ++i)
        z[i] = (double)state_origin[i] + (double)ws->x[i] / (double)state_factor[i];
    for (int i = 0; i < NU; ++i) u[i] = ws->u[i];
#if OFFSET_FREE
    for (int i = 0; i < NR; ++i) offset[i] = ws->loop.removed[i];
#endif
    (void)offset;
}
"""
_DECLARATIONS = "void probe_plain(void *, double *, double *, double *);"
# What each sample of a run is: s a step, p the safe policy, f the filter with any input, t a step
# with a new set-point, ? a reading that is not finite, and ! a wild one.
_CALM, _TROUBLED = "tsssspssffsssstssspsffffss" * 2, "ss??sss!sssp?f!!!???ssss"
_FAULTS = {"?": np.nan, "!": 50.0}  # in ranges
_AGREE = 1e-3  # of a range. The proof bounds the rounding; this looks for a different formula


class _Echo:
    """Stands in for Python's plain controller, and answers as the C's just did."""

    def __init__(self, host: HostController, layer: Layer) -> None:
        self._host, self.status = host, Status.OK
        targets = len(layer.given.target.C) if layer.given.target else 0
        self.theirs, self._answer, self.offset = map(
            np.zeros, (layer.plain.n, layer.plain.d, targets)
        )
        self.ours = self.theirs

    def look(self, status: Status) -> None:
        host, self.status = self._host, status
        arrays = (self.theirs, self._answer, self.offset)
        host.lib.probe_plain(host.workspace, *(host.ffi.from_buffer("double[]", a) for a in arrays))

    def reset(self) -> None:
        pass

    def set_budget(self, budget: int) -> None:
        pass

    def set_target(self, r: Array) -> int:
        return 0

    def start(self, x: Array) -> Status:
        return Status.OK

    def step(self, x: Array, *wanted: Array) -> tuple[Array, Status]:
        self.ours = x
        return self._answer.copy(), self.status

    safe_policy = filter = step


def compare_wiring(
    library: Library, layer: Layer, starts: Array, targets: Array, rng: np.random.Generator
) -> Tally:
    """A run from each start, with `targets` as its set-points in turn, and then bad readings."""
    tally, given, size = Tally("wiring"), layer.given, layer.ranges.state
    host = HostController(library, postlude=_POSTLUDE, declarations=_DECLARATIONS)
    twin = WiredController(layer, echo := _Echo(host, layer))  # type: ignore[arg-type]
    units = np.r_[size, layer.ranges.input[layer.rated]]
    for index, x in enumerate(starts):
        disturbance = make_disturbance(given, "adversarial" if index % 2 else "vertex", rng)
        noise = make_noise(given, "vertex", rng)
        for each in (host, twin):
            each.reset()
            status = each.start(x)
        tally.require(host.start(x) == status, f"the start {x} is not served")
        pending = [given.u_op] * (given.delay + 1)
        for step, event in enumerate(_CALM + _TROUBLED):
            if event == "t" and given.target:
                host.set_target(targets[rng.integers(len(targets))])
            y = rounded(given.reading(x) + noise(), library.precision)
            y = y + _FAULTS.get(event, 0.0) * given.reading(size)
            entry, wanted = "safe_policy" if event == "p" else "step", []
            if event == "f" and "filter" in library.functions:
                drawn = pending[0] + layer.ranges.input * rng.normal(size=given.d) * 0.1 ** (
                    step % 3
                )
                entry, wanted = "filter", [rounded(drawn, library.precision)]
            u, status = getattr(host, entry)(y, *wanted)
            echo.look(status)
            expected, due = getattr(twin, entry)(y, *wanted)
            twin.estimator.correct_last(u)
            where = f"sample {step} from {starts[index]}"
            tally.require(status == due, f"{where}: {status.name}, not {due.name}")
            tally.require(
                _agree(u, expected, layer.ranges.input), f"{where}: u = {u}, not {expected}"
            )
            if status >= Status.OK:
                same = _agree(echo.theirs, echo.ours, units)
                tally.require(same, f"{where}: the plain state is {echo.theirs}, not {echo.ours}")
            if given.target:
                same = _agree(echo.offset, twin.removed, np.abs(given.target.C) @ size)
                tally.require(same, f"{where}: the offset is {echo.offset}, not {twin.removed}")
            kept = given.input_excess(u) <= 0 and given.rate_excess(u - pending[0]) <= 0
            tally.require(bool(kept), f"{where}: u = {u} breaks U or its rate")
            pending = [u, *pending[:-1]]
            x = given.successor(x, pending[-1])
            x = x + disturbance(x)
            if step < len(_CALM) and library.table.margin:
                kept = status >= Status.OK and given.X.excess(x) <= 0
                tally.require(bool(kept), f"{where}: {status.name}, and then x = {x}")
    return tally


def _agree(theirs: Array, ours: Array, ranges: Array) -> bool:
    return bool((np.abs(theirs - ours) <= _AGREE * ranges).all())
