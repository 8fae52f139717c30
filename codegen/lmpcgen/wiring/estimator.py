"""From readings and inputs to plain states: the twin of templates/runtime/estimator.h."""

from dataclasses import replace

import numpy as np

from lmpcgen.logs.log import Log
from lmpcgen.support.arrays import Array
from lmpcgen.wiring.errors import predictor
from lmpcgen.wiring.layer import Layer
from lmpcgen.wiring.ranges import SPARE_ROUNDOFF

FARTHEST_RANGES = 1024.0  # an estimate is cut off here
_CLEARLY, _JUMP = 0.25, 16.0
_VAST = 1e100  # a reading is cut off here, so that no product with it overflows


class Estimator:
    """`last` is the input last applied. `covered` is false if the start promised nothing."""

    last: Array
    _pending: Array  # newest first

    def __init__(self, layer: Layer) -> None:
        self._layer, self._given = layer, layer.given
        self._predictor, self._size = predictor(layer.given), layer.ranges.state
        self._x = np.zeros(layer.given.n)
        self.innovation = np.zeros(len(layer.errors.C))
        self._spare: Array | None = None  # the estimate without the readings that are in doubt
        self._bar, self._phase, self.covered = 1.0, "fresh", True
        self._hold(layer.given.u_op)

    @property
    def estimate(self) -> Array:
        return self._given.x_op + self._x

    def start(self, x: Array, u: Array) -> Array:
        """The plain state, which is NaN if x or u is not finite."""
        if np.isfinite(u).all():
            self._phase = "input known"
            held = self._hold(u)
            if np.isfinite(x).all():
                self._begin(np.clip(x, -_VAST, _VAST) - self._given.x_op)
                self.covered &= held
                return self._plain_state(x)
        return np.full(self._layer.plain.n, np.nan)

    def observe(self, y: Array) -> Array:
        """The plain state at this sample, which is NaN if y is not finite."""
        given, running = self._given, self._phase == "running"
        self.innovation, self.covered = 0 * self.innovation, True
        if running:
            self._x = self._advanced(self._x)
            self._spare = None if self._spare is None else self._advanced(self._spare)
        if not np.isfinite(y).all():
            self._phase = "running" if running or self._phase == "started" else "input known"
            return np.full(self._layer.plain.n, np.nan)
        reading = np.clip(y, -_VAST, _VAST) - self._layer.errors.C @ given.x_op
        if self._phase in ("fresh", "input known"):
            self._begin_at_rest(reading)
        elif given.sensor is None:
            self.innovation, self._x = (reading - self._x) * running, self._cut(reading)
        elif running or self._misfit(reading, self._x) > 1:
            self._correct(reading)
        self._phase = "running"
        return self._plain_state(y)

    def applied(self, u: Array) -> None:
        self.last = u
        self._pending = np.vstack([u - self._given.u_op, self._pending[:-1]])

    def correct_last(self, u: Array) -> None:
        """For when another input was applied than the one just noted."""
        self.last, self._pending[0] = u, u - self._given.u_op

    def _hold(self, u: Array) -> bool:
        """Takes u to have been acting for ever. Returns whether it lies in U."""
        layer = self._layer
        self.last = np.clip(u, *layer.ranges.clamp)
        inside = bool((np.abs(self.last - u) <= 2 * SPARE_ROUNDOFF * np.abs(self.last)).all())
        if len(layer.rated) and layer.ranges.slanted(inset=1).excess(self.last) > 0:
            self.last, inside = self._given.u_op, False
        self._pending = np.tile(self.last - self._given.u_op, (self._given.delay + 1, 1))
        return inside or layer.plain.wiring is None

    def _begin(self, x: Array) -> None:
        self._x = x = self._cut(x)
        self._phase, self._spare, self._bar = "started", None, 1.0
        self.covered = bool((np.abs(x) <= self._size).all()) or self._layer.plain.wiring is None
        for _ in range(self._given.delay):
            x = self._advanced(x)
            self.covered &= bool(self._layer.early.excess(x) <= 0)

    def _begin_at_rest(self, reading: Array) -> None:
        if self._given.sensor is None:
            return self._begin(reading)
        state, input = (each @ reading for each in self._layer.ranges.rest_maps)
        believed = (np.abs(state) <= self._size).all()
        if self._phase == "fresh" and believed and self._misfit(reading, 0 * state) > 1:
            self._hold(self._given.u_op + input)
        self._begin(state)
        self._spare = None if believed else 0 * state
        return None

    def _correct(self, reading: Array) -> None:
        misfit = self._misfit(reading, self._x)
        if self._spare is not None:
            other = self._misfit(reading, self._spare)
            if other < misfit * (1 if other <= 1 else _CLEARLY):
                self._x, self._spare, misfit = self._spare, None, other
                self._bar = _JUMP * misfit
        if misfit <= 1:
            self._spare, self._bar = None, 1.0
        elif self._spare is None and misfit > self._bar:
            self._spare = self._x
        self.innovation = reading - self._layer.errors.C @ self._x
        self._x = self._cut(self._x + self._layer.errors.L @ self.innovation)

    def _misfit(self, reading: Array, x: Array) -> float:
        return float(np.max(np.abs(reading - self._layer.errors.C @ x) / self._layer.plausible))

    def _advanced(self, x: Array) -> Array:
        return self._cut(self._given.A @ x + self._given.B @ self._pending[-1])

    def _cut(self, x: Array) -> Array:
        return np.clip(x, -FARTHEST_RANGES * self._size, FARTHEST_RANGES * self._size)

    def _plain_state(self, x: Array) -> Array:
        given = self._given
        if given.sensor or given.delay:
            x = given.x_op + self._predictor @ np.r_[self._x, self._pending[:-1].ravel()]
        return np.asarray(np.r_[x, self.last[self._layer.rated]])


def estimates(layer: Layer, start: Array, readings: Array, inputs: Array) -> Array:
    """The estimate at each step of a run that was started at `start`."""
    estimator, found = Estimator(layer), []
    estimator.start(start, layer.given.u_op)
    for y, u in zip(readings, inputs, strict=False):
        estimator.observe(y)
        found.append(estimator.estimate)
        estimator.applied(u)
    return np.array(found)


def plain_log(layer: Layer | None, log: Log, start: Array | None = None) -> Log:
    """A log of readings and inputs, as the plain controller would have met it.

    The first run was started at `start`, if that is given. Any other may begin anywhere, so its
    steps do not count as successors until the estimate has settled, or half of the run is over.
    """
    if layer is None or layer.plain.wiring is None:
        return log
    states, inputs = np.empty((len(log.states), layer.plain.n)), log.inputs.copy()
    continues, settling = log.continues.copy(), layer.settling
    for run in log.runs:
        estimator = Estimator(layer)
        if start is not None and not run.start:
            estimator.start(start, layer.given.u_op)
        else:
            continues[run][: min(settling, (run.stop - run.start) // 2)] = False
        for k in range(run.start, run.stop):
            states[k] = estimator.observe(log.states[k])
            inputs[k, layer.rated] -= estimator.last[layer.rated]
            estimator.applied(log.inputs[k])
    return replace(log, states=states, inputs=inputs, continues=continues, printed=None)
