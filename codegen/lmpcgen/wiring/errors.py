"""How far the estimate and the prediction can be off, for one observer gain.

The error obeys e+ = (I - L C)(A e + w) - L v. Without a sensor C = L = I, and e is only rounding.
certificate/wiring.py proves the same bounds exactly. Directions are rows, in the user's units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.wiring.ranges import SPARE_ROUNDOFF, Ranges

MOST_SAMPLES = 2**17  # over which errors are summed
NEGLIGIBLE = 1e-8  # of an error, as a share of the ranges, after which no more is summed
_BLOCK = 512  # powers that are held at once
_SLACK = 2.0**-10  # of a bound's width: for the rest of the sum, and for the proof's own rounding
_FAINT = 1e-12  # of a range: more than underflow, and than the errors of this arithmetic


@dataclass(frozen=True, eq=False)
class Rounding:
    """The most that float32 adds in each stage of templates/runtime/wiring.h."""

    reading: Array
    advance: Array
    correction: Array
    prediction: Array
    start: Array
    drift: Array  # the operating point is an equilibrium only to double precision


@dataclass(frozen=True, eq=False)
class Errors:
    """`estimate` bounds |estimate - x_op|."""

    ranges: Ranges
    L: Array
    estimate: Array

    @property
    def problem(self) -> Problem:
        return self.ranges.problem

    @cached_property
    def C(self) -> Array:
        return self.problem.sensor.C if self.problem.sensor else np.eye(self.problem.n)

    @cached_property
    def V(self) -> Polytope:
        none = np.zeros(self.problem.n)
        return self.problem.sensor.V if self.problem.sensor else Polytope.box(none, none)

    @cached_property
    def kept(self) -> Array:
        """I - L C: what a correction leaves of an error."""
        return np.asarray(np.eye(self.problem.n) - self.L @ self.C)

    @cached_property
    def rounding(self) -> Rounding:
        problem, ranges, x = self.problem, self.ranges, self.estimate
        C, faint = np.abs(self.C), _FAINT * (x + np.abs(problem.x_op))
        drift = problem.A @ problem.x_op + problem.B @ problem.u_op + problem.offset - problem.x_op
        terms = np.abs(problem.A) @ np.abs(problem.x_op) + np.abs(problem.B) @ np.abs(problem.u_op)
        read = 2 * SPARE_ROUNDOFF * (np.abs(problem.x_op) + x) + faint
        predicted = np.abs(predictor(problem)) @ np.r_[x, np.tile(ranges.input, problem.delay)]
        prediction = self._of_product(predictor(problem)) + SPARE_ROUNDOFF * predicted
        prediction += 2 * SPARE_ROUNDOFF * np.abs(problem.x_op)
        advance = self._of_product(np.c_[problem.A, problem.B])
        reading, correction = read, 0 * x
        if problem.sensor:
            off = x - ranges.state
            off = off + np.abs(problem.A) @ off + problem.W.extent + advance  # of a prediction
            ahead = ranges.state + off
            y = C @ ahead + self.V.extent
            counts = np.count_nonzero(C, axis=1) + 4
            reading = SPARE_ROUNDOFF * (2 * C @ np.abs(problem.x_op) + counts * y) + C @ faint
            step = np.abs(self.L) @ (C @ off + self.V.extent + reading)
            correction = SPARE_ROUNDOFF * (ahead + (len(C) + 1) * step) + faint
        return Rounding(
            reading=reading,
            advance=advance + faint,
            correction=correction,
            prediction=(prediction + faint) * bool(problem.sensor or problem.delay),
            start=read + (problem.sensor.start_error if problem.sensor else 0),
            drift=np.abs(drift) + 1e-14 * (terms + np.abs(problem.offset)),
        )

    def _of_product(self, matrix: Array) -> Array:
        """The rounding of matrix (estimate, inputs...), its constants' and its inputs' included."""
        n, ranges = self.problem.n, self.ranges
        count = (matrix.shape[1] - n) // self.problem.d
        sizes = np.abs(matrix) @ np.r_[self.estimate, np.tile(ranges.input, count)]
        inputs = np.abs(matrix[:, n:]) @ np.tile(ranges.input_error, count)
        return np.asarray(SPARE_ROUNDOFF * (np.count_nonzero(matrix, axis=1) + 2) * sizes + inputs)

    def disturbance(self, rows: Array) -> Array:
        return np.asarray(self.problem.W.support(rows) + np.abs(rows) @ self.rounding.drift)

    def at_start(self, rows: Array) -> Array:
        """The support of the first error: in a state given, or one read off a plant at rest."""
        misread = self.V.support(-rows @ self.ranges.rest_maps[0]) if self.problem.sensor else 0.0
        stated = np.abs(rows) @ self.rounding.start
        return np.asarray(np.maximum(stated, misread))

    def error(self, rows: Array) -> Array:
        """The support of e, at any time."""
        rounding, both = self.rounding, np.vstack([rows, -rows])
        total, worst = np.zeros(len(both)), np.zeros(len(both))
        pad = np.abs(self.kept) @ (rounding.advance + rounding.drift) + rounding.correction
        pad += np.abs(self.L) @ rounding.reading
        W, V = self.problem.W.mapped(self.kept), self.V.mapped(-self.L)
        powers, leap, leaps = self._powers
        for _ in range(leaps):
            moved = both @ powers
            terms = W.support(moved) + V.support(moved) + np.abs(moved) @ pad
            sums = total + np.cumsum(terms, axis=0)
            worst = np.maximum(worst, (self.at_start(moved) + sums - terms).max(axis=0))
            total, both = sums[-1], both @ leap
        up, down = np.split(np.maximum(worst, total), 2)
        return np.asarray(up + _SLACK * (up + down) + _FAINT * np.abs(rows) @ self.estimate)

    @cached_property
    def _powers(self) -> tuple[Array, Array, int]:
        """A block of powers of (I - L C) A, the next power, and how many blocks matter."""
        size = self.ranges.state

        def matters(matrix: Array) -> bool:
            return bool(np.max(np.abs(matrix) @ size / size) > NEGLIGIBLE)

        powers, leap = np.eye(len(size))[None], self.kept @ self.problem.A
        while len(powers) < _BLOCK and matters(leap):
            powers, leap = np.concatenate([powers, powers @ leap]), leap @ leap
        leaps, rest = 1, leap
        while matters(rest) and leaps * len(powers) < 2 * MOST_SAMPLES:
            leaps, rest = leaps + 1, rest @ leap
        return powers, leap, leaps

    def innovation(self, rows: Array) -> Array:
        """The support of a reading less its prediction."""
        states, rounding = rows @ self.C, self.rounding
        own = self.error(states @ self.problem.A) + self.disturbance(states) + self.V.support(rows)
        return np.asarray(own + np.abs(states) @ rounding.advance + np.abs(rows) @ rounding.reading)

    def prediction(self, rows: Array) -> Array:
        """The support of the true state, once the delay has passed, less its prediction."""
        total = np.abs(rows) @ self.rounding.prediction
        for _ in range(self.problem.delay):
            total, rows = total + self.disturbance(rows), rows @ self.problem.A
        return np.asarray(total + self.error(rows))

    def surprise(self, rows: Array) -> Array:
        """The support of p+ - A p - B u, for the prediction p: the plain problem's disturbance."""
        problem, rounding = self.problem, self.rounding
        before = rows @ np.linalg.matrix_power(problem.A, problem.delay)
        read = before @ self.L
        seen = read @ self.C
        total = self.error(seen @ problem.A) + self.disturbance(seen) + self.V.support(read)
        total += np.abs(read) @ rounding.reading + np.abs(seen - before) @ rounding.advance
        total += np.abs(before) @ rounding.correction + np.abs(rows) @ rounding.drift
        total += (np.abs(rows) + np.abs(rows @ problem.A)) @ rounding.prediction
        return np.asarray(total + _FAINT * np.abs(rows) @ self.estimate)


def predictor(problem: Problem) -> Array:
    """Maps the state and the inputs on their way, newest first, to the state after the delay."""
    power, columns = np.eye(problem.n), []
    for _ in range(problem.delay):
        columns.append(power @ problem.B)
        power = power @ problem.A
    return np.hstack([power, *columns])
