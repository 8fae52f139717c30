"""The errors of a wired loop's estimate and prediction. Follows templates/runtime/estimator.h.

All is in the user's units, about the operating point. Without a sensor, C = L = I.
"""

from fractions import Fraction
from typing import Any

from lmpcgen.certificate.exact import (
    ZERO,
    Matrix,
    Points,
    Vector,
    apply,
    difference,
    dot,
    exactly,
    identity,
    inner,
    larger,
    magnitudes,
    minus,
    norm,
    plus,
    product,
    require,
    spread,
    times,
    transposed,
    within,
)
from lmpcgen.certificate.system import System

HELD = Fraction(1, 2**22)  # of its size: between an acting input and what hold_input makes of it
_BITS = 200  # to which a row is rounded after each sample
_TAIL = 2**13  # a sum may stop once the rest is bounded by one part in so many
_MOST_TERMS = 2**19


class Shape:
    """A polytope of the problem, as the hull of `corners` plus the segments of `edges`."""

    def __init__(self, corners: Matrix, edges: Matrix) -> None:
        self.corners, self.edges = corners, edges

    @staticmethod
    def of(record: dict[str, Any]) -> "Shape":
        E, (lower, upper) = exactly(record["E"]), exactly([record["lower"], record["upper"]])
        if record["corners"]:
            return Shape(product(exactly(record["corners"]), transposed(E)), [])
        halves = times(Fraction(1, 2), minus(upper, lower))
        edges = [times(half, edge) for half, edge in zip(halves, transposed(E), strict=True)]
        return Shape([apply(E, plus(lower, halves))], edges)

    def mapped(self, matrix: Matrix) -> "Shape":
        return Shape(*([apply(matrix, p) for p in part] for part in (self.corners, self.edges)))

    def support(self, row: Vector) -> Fraction:
        return max(apply(self.corners, row)) + norm(apply(self.edges, row))

    def sizes(self) -> Vector:
        axes = identity(len(self.corners[0]))
        return [max(self.support(axis), self.support(times(-1, axis))) for axis in axes]


def through(row: Vector, matrix: Matrix) -> Vector:
    return apply(transposed(matrix), row)


def at_most(row: Vector, size: Vector) -> Fraction:
    return dot(magnitudes(row), size)


class Estimation:
    """Each bound assumes that all earlier states were within range, and errors within `claimed`."""

    def __init__(self, system: System) -> None:
        self.system, c, wiring = system, system.c, system.table.problem["wiring"]
        self.given = given = wiring["given"]
        self.A, self.B, self.W = exactly(given["A"]), exactly(given["B"]), Shape.of(given["W"])
        self.x_op, self.u_op, self.claimed = exactly(
            [given["x_op"], given["u_op"], wiring["error"]]
        )
        self.n, self.d, self.delay = n, d, _ = len(self.x_op), len(self.u_op), given.get("delay", 0)
        sensor, none = given.get("sensor"), [ZERO] * n
        self.C = exactly(sensor["C"]) if sensor else identity(n)
        counts = [c.count(name) for name in ("TRUE_NX", "NU", "NY", "DELAY", "HAS_SENSOR")]
        require(
            counts == [n, d, len(self.C), self.delay, bool(sensor)], "a size is not the problem's"
        )
        require(c.count("IS_REDUCED") == 1, "IS_REDUCED must be 1")
        self.L = c.matrix("observer_L", n, len(self.C)) if sensor else identity(n)
        self.V = Shape.of(sensor["V"]) if sensor else Shape([none], [])
        self.kept = difference(identity(n), product(self.L, self.C))
        self.range = c.vector("state_range", n)
        self.offset = exactly([given.get("offset", none)])[0]
        rests = plus(apply(self.A, self.x_op), apply(self.B, self.u_op), self.offset)
        self.drift = magnitudes(minus(rests, self.x_op))
        self._count_roundings(exactly([sensor["start_error"]])[0] if sensor else none, bool(sensor))
        self._sums: dict[tuple[Fraction, ...], Fraction] = {}

    def _count_roundings(self, start_error: Vector, has_sensor: bool) -> None:
        c, gamma, n = self.system.c, self.system.gamma, self.n
        ends = [c.vector(name, self.d) for name in ("true_lower", "true_upper")]
        rated = c.indices("rated_inputs") if c.count("RATED") else []
        for end, name in zip(list(ends), ("input_lower", "input_upper"), strict=True):
            ends.append([end[j] if j in rated else v for j, v in enumerate(c.vector(name, self.d))])
        self.largest_input = Points.of(ends).sizes()
        u = Points.of([minus(end, self.u_op) for end in ends]).sizes()
        misplaced = magnitudes(minus(c.vector("resting_input", self.d), self.u_op))
        self._input_error = plus(misplaced, times(gamma(2), u), times(HELD, self.largest_input))
        self._input_size = plus(u, self._input_error)

        origin, y_op = c.vector("state_origin")[:n], apply(self.C, self.x_op)
        self.start = plus(
            start_error, self._read(origin, self.x_op, times(1 + gamma(3), self.range))
        )
        true = plus(self.range, self.start)
        self._size = plus(true, self.claimed)
        plant = [a + b for a, b in zip(self.A, self.B, strict=True)]
        held = zip(c.matrix("true_A", n, n), c.matrix("true_B", n, self.d), strict=True)
        self.advance = self._of_product([a + b for a, b in held], plant)
        ahead = plus(true, spread(self.A, self.claimed), self.W.sizes(), self.drift, self.advance)
        farthest = times(c.number("FARTHEST_RANGES") * (1 - gamma(1)), self.range)
        within(larger(self._size, ahead), farthest, "the estimate of state {} may be cut off")

        y = plus(spread(self.C, true), self.V.sizes())
        self.reading = self._read(c.vector("reading_origin", len(y)), y_op, y)
        self.correction = self.prediction = [ZERO] * n
        if has_sensor:
            self.plausible = [1 / value for value in c.vector("per_plausible", len(y))]
            foreseen = self._rounding(c.matrix("sensor_C", len(y), n), self.C, ahead)
            self.reading = plus(self.reading, foreseen, times(gamma(1), self.plausible))
            step = times(gamma(len(y) + 1), spread(self.L, self.plausible))
            self.correction = plus(times(gamma(1), ahead), step, self._underflow(n))
        self.power, columns = identity(n), []
        for _ in range(self.delay):
            columns.append(product(self.power, self.B))
            self.power = product(self.power, self.A)
        if has_sensor or self.delay:
            exact = [
                [v for part in rows for v in part]
                for rows in zip(self.power, *columns, strict=True)
            ]
            stored = c.matrix("predictor", n, len(exact[0])) if self.delay else exact
            error = self._of_product(stored, exact)
            size = plus(spread(exact, self._size + self._input_size * self.delay), error)
            added = times(gamma(1), plus(magnitudes(origin), size))
            self.prediction = plus(error, magnitudes(minus(origin, self.x_op)), added)

    def _read(self, origin: Vector, exact: Vector, size: Vector) -> Vector:
        """Of rounding a value within `size` of `exact`, and then taking `origin` off."""
        gamma, misplaced = self.system.gamma, magnitudes(minus(origin, exact))
        sizes = plus(magnitudes(exact), size, size, misplaced)
        return plus(misplaced, times(gamma(1) * (1 + gamma(1)), sizes), self._underflow(len(size)))

    def _underflow(self, count: int) -> Vector:
        """More than all the results of one row can lose by being flushed to zero."""
        return [
            4 * (self.n + (self.delay + 1) * self.d + len(self.C)) * self.system.underflow
        ] * count

    def _rounding(self, stored: Matrix, exact: Matrix, size: Vector) -> Vector:
        """Between the C's product and the exact one. A term that is zero costs no rounding."""
        sums = [self.system.gamma(sum(map(bool, row))) * at_most(row, size) for row in stored]
        return plus(sums, spread(difference(stored, exact), size), self._underflow(len(exact)))

    def _of_product(self, stored: Matrix, exact: Matrix) -> Vector:
        """The same with the estimate and pending inputs, against the inputs as they act."""
        count = (len(exact[0]) - self.n) // self.d
        remembered = spread(exact, [ZERO] * self.n + self._input_error * count)
        return plus(
            self._rounding(stored, exact, self._size + self._input_size * count), remembered
        )

    def disturbance(self, row: Vector) -> Fraction:
        return self.W.support(row) + at_most(row, self.drift)

    def error(self, row: Vector) -> Fraction:
        """The support of e, where e+ = (I - L C)(A e + w) - L v + rounding."""
        if tuple(row) not in self._sums:
            self._sums[tuple(row)], self._sums[tuple(times(-1, row))] = self._summed(row)
        return self._sums[tuple(row)]

    def _summed(self, row: Vector) -> tuple[Fraction, Fraction]:
        """Both ways. e is the first error or an earlier one, moved on, plus each sample's term."""
        pad = plus(self.advance, self.drift)
        pad = plus(spread(self.kept, pad), spread(self.L, self.reading), self.correction)
        W, V = self.W.mapped(self.kept), self.V.mapped([times(-1, each) for each in self.L])
        groups = [[pad, self.start, self.claimed], W.corners, V.corners, W.edges + V.edges]
        common = Points.of([point for group in groups for point in group])
        points = iter(common.rows)
        (box, start, claimed), *hulls, edges = ([next(points) for _ in group] for group in groups)
        loop = Points.of(transposed(product(self.kept, self.A)))
        moved = [int(value * 2**_BITS) for value in row]
        up = down = highest = lowest = 0
        for count in range(1, _MOST_TERMS):
            sizes = list(map(abs, moved))
            first = inner(sizes, start)
            highest, lowest = max(highest, up + first), max(lowest, down + first)
            both = inner(sizes, box) + sum(abs(inner(moved, edge)) for edge in edges)
            reached = [[inner(moved, corner) for corner in hull] for hull in hulls]
            up, down = up + both + sum(map(max, reached)), down + both - sum(map(min, reached))
            moved = [inner(moved, column) // loop.denominator for column in loop.rows]
            rest = inner(map(abs, moved), claimed)
            lost = (count + 1) * (sum(claimed) + sum(start))  # by rounding the row
            if _TAIL * rest <= max(up + down, highest + lowest, _TAIL * lost):
                break
        unit = common.denominator << _BITS
        ends = max(highest, up + rest), max(lowest, down + rest)
        return Fraction(ends[0] + lost, unit), Fraction(ends[1] + lost, unit)

    def innovation(self, row: Vector) -> Fraction:
        """The support of a reading less its prediction, at the first sample or any later one."""
        seen = through(row, self.C)
        later = (
            self.error(through(seen, self.A)) + self.disturbance(seen) + at_most(seen, self.advance)
        )
        return (
            max(later, at_most(seen, self.start)) + self.V.support(row) + at_most(row, self.reading)
        )

    def unforeseen(self, row: Vector) -> Fraction:
        """The support of the true state, once the delay has passed, less its prediction."""
        total = at_most(row, self.prediction)
        for _ in range(self.delay):
            total, row = total + self.disturbance(row), through(row, self.A)
        return total + self.error(row)

    def early(self, row: Vector) -> Fraction:
        """The same for any state before that, less what begin_estimate foresaw from the start."""
        total = worst = ZERO
        for _ in range(self.delay):
            total += self.disturbance(row) + at_most(row, self.advance)
            row = through(row, self.A)
            worst = max(worst, total + at_most(row, self.start))
        return worst

    def surprise(self, row: Vector) -> Fraction:
        """The support of p+ - A p - B u - offset, for the prediction p."""
        before = through(row, self.power)
        read = through(before, self.L)
        seen = through(read, self.C)
        total = self.error(through(seen, self.A)) + self.disturbance(seen) + self.V.support(read)
        total += at_most(read, self.reading) + at_most(minus(seen, before), self.advance)
        total += at_most(before, self.correction) + at_most(row, plus(self.drift, self.prediction))
        return total + at_most(through(row, self.A), self.prediction)
