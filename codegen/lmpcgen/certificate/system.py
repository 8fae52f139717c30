"""The user's plant in the C's frame, exactly, and the rounding of the C's way in and out of it.

Follows templates/runtime/plant.h. The frame is (x - x_op) * state_factor, (u - u_op) / input_unit.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from lmpcgen.certificate.constants import Constants
from lmpcgen.certificate.exact import (
    ONE,
    ZERO,
    Matrix,
    Points,
    Vector,
    apply,
    both_ways,
    difference,
    exactly,
    folded,
    identity,
    larger,
    magnitudes,
    minus,
    plus,
    product,
    require,
    spread,
    times,
    transposed,
    within,
)
from lmpcgen.certificate.polytopes import Region, Witness, box_support
from lmpcgen.certificate.table_file import TableFile

FAR_OUTSIDE = Fraction(2)  # scale_state passes no larger entry
DOUBLE = Fraction(1, 2**53)


def rescaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """diag(rows) matrix diag(columns)."""
    return [
        [factor * value * other for value, other in zip(row, columns, strict=True)]
        for factor, row in zip(rows, matrix, strict=True)
    ]


def is_power_of_two(value: Fraction) -> bool:
    return value > 0 and (value.numerator * value.denominator).bit_count() == 1


class System:
    """A, B, W, X and U are the problem's. Vectors named `size` bound magnitudes, entry by entry."""

    def __init__(self, table: TableFile, c: Constants, precision: str, witness: Witness) -> None:
        problem = table.problem
        self.table, self.c, self.witness = table, c, witness
        self.roundoff = Fraction(1, 2**24) if precision == "float32" else DOUBLE
        self.underflow = Fraction(1, 2**126 if precision == "float32" else 2**1022)
        self.x_op, self.u_op = exactly([problem["x_op"], problem["u_op"]])
        self.n, self.d = n, d = len(self.x_op), len(self.u_op)
        require((c.count("NX"), c.count("NU")) == (n, d), "NX or NU is not the problem's")
        self.factor, self.input_unit = c.vector("state_factor", n), c.vector("input_unit", d)
        require(
            all(map(is_power_of_two, self.factor + self.input_unit)),
            "state_factor and input_unit must be powers of two",
        )
        self.state_unit = [1 / factor for factor in self.factor]
        self.A = rescaled(exactly(problem["A"]), self.factor, self.state_unit)
        self.B = rescaled(exactly(problem["B"]), self.factor, self.input_unit)
        self.X = _in_frame(problem["X"], self.x_op, self.state_unit)
        self.U = _in_frame(problem["U"], self.u_op, self.input_unit)
        W = problem["W"]
        self._W_box = exactly([W["lower"], W["upper"]])
        self._E = rescaled(exactly(W["E"]), self.factor, [ONE] * len(W["lower"]))
        self._W_corners = Points.of(exactly(W["corners"])) if W["corners"] else None
        # By which the plant leaves its operating point in a step: one more disturbance.
        offset, A, B = exactly([problem.get("offset", [0] * n)])[0], problem["A"], problem["B"]
        rest = plus(apply(exactly(A), self.x_op), apply(exactly(B), self.u_op), offset)
        self._drift = self.scaled_state(rest)
        self._state_origin = self.scaled_state(c.vector("state_origin", n))
        self._input_origin, self._lower, self._upper = (
            self.scaled_input(c.vector(f"input_{name}", d)) for name in ("origin", "lower", "upper")
        )
        self._slanted = c.halfspaces("slanted_rows", d)

    def scaled_state(self, x: Vector) -> Vector:
        return [(v - at) * f for v, at, f in zip(x, self.x_op, self.factor, strict=True)]

    def scaled_input(self, u: Vector) -> Vector:
        return [(v - at) / f for v, at, f in zip(u, self.u_op, self.input_unit, strict=True)]

    def closed_loop(self, K: Matrix) -> Matrix:
        return [plus(a, b) for a, b in zip(self.A, product(self.B, K), strict=True)]

    def successors(self, states: Matrix, inputs: Matrix) -> Points:
        pairs = Points.of([x + u for x, u in zip(states, inputs, strict=True)])
        return pairs.mapped([a + b for a, b in zip(self.A, self.B, strict=True)])

    def disturbance(self, directions: Matrix) -> Vector:
        """The support function of W, moved by the operating point's drift."""
        weights = product(directions, self._E)
        if self._W_corners:
            reach = self._W_corners.support(weights)
        else:
            reach = [box_support(self._W_box[0], self._W_box[1], row) for row in weights]
        return plus(reach, apply(directions, self._drift))

    def _require_equilibrium(self) -> None:
        """Every claim allows for any drift. This names it, if it is more than rounding."""
        drift, limit = magnitudes(self._drift), self.c.number("RESIDUAL_LIMIT")
        within(drift, [limit] * self.n, "the operating point is no equilibrium: state {} drifts")

    def gamma(self, roundings: int) -> Fraction:
        """At least the relative error of so many roundings in a row, k u / (1 - k u)."""
        require(roundings <= 2**14, "a chain of roundings is too long to bound")
        return roundings * self.roundoff * (1 + 2**15 * self.roundoff)

    def through_plant(self, state_error: Vector, input_error: Vector) -> Vector:
        return plus(spread(self.A, state_error), spread(self.B, input_error))

    def successor_error(self, state_size: Vector, input_size: Vector) -> Vector:
        """Between the C's `successor` and A x + B u."""
        stored = self.c.matrix("plant_A", self.n, self.n), self.c.matrix("plant_B", self.n, self.d)
        gamma, errors = self.gamma(max(self.n, self.d) + 1), []
        for held, true, size in zip(
            stored, (self.A, self.B), (state_size, input_size), strict=True
        ):
            errors += [times(gamma, spread(held, size)), spread(difference(held, true), size)]
        return plus(*errors)

    def read_error(self, size: Vector) -> Vector:
        """Between the true state and the C's: rounding it to `real`, then `scale_state`."""
        offset = magnitudes(self.scaled_state([ZERO] * self.n))
        rounding = plus(times(self.gamma(1), offset), times(self.gamma(2), size))
        # The second term outweighs every underflow of a step, even if flushed to zero.
        tiny = [2 * self.underflow * factor + self.roundoff**3 for factor in self.factor]
        return plus(magnitudes(self._state_origin), rounding, tiny)

    def write_error(self, support: Callable[[Matrix], Vector]) -> Vector:
        """Between a scaled input and what `unscale_input` applies, given the inputs' support."""
        axes = both_ways(identity(self.d))
        found = support(axes + self._slanted[0])
        reach, size = found[: len(axes)], folded(found[: len(axes)])
        limits = minus(self._upper, self._input_origin) + minus(self._input_origin, self._lower)
        moved = larger(folded(minus(reach, limits)), [ZERO] * self.d)
        if self._slanted[0]:
            moved = plus(moved, times(self.gamma(1), size))
            (H, h), (centre, depth) = self._slanted, self._centre()
            lever = plus(size, moved, magnitudes(centre))
            highest = plus(found[len(axes) :], spread(H, moved), self._slanted_error(lever))
            excess = zip(minus(highest, h), depth, strict=True)
            share = max(ZERO, *(over / room for over, room in excess))
            moved = plus(moved, times(share + self.gamma(5) if share else ZERO, lever))
        return plus(moved, self._unscaling_error(plus(size, moved)))

    def kept_inputs(self, _: Matrix) -> Vector:
        """For `write_error`: the support of what `keep_inside_U` leaves within FAR_OUTSIDE."""
        ends = minus(self._upper, self._input_origin) + minus(self._input_origin, self._lower)
        ends = [min(end + self.gamma(1) * abs(end), FAR_OUTSIDE) for end in ends]
        H, h = self._slanted
        if not H:
            return ends
        size = folded(magnitudes(ends))
        lever = plus(size, magnitudes(self._centre()[0]))
        drawing = times(self.gamma(2), plus(size, lever))
        return plus(ends, drawing * 2) + plus(h, self._slanted_error(lever), spread(H, drawing))

    def inputs(self) -> str:
        """Whatever the status, u lies inside U."""
        within(self._lower, self._upper, "the limits of input {} cross")
        H, h = self.U
        constant = [self._is_constant(j) for j in range(self.d)]
        lower, upper = (
            [ZERO if fixed else value for fixed, value in zip(constant, limit, strict=True)]
            for limit in (self._lower, self._upper)
        )
        reach = [box_support(lower, upper, row) for row in H]
        if self._slanted[0]:
            centre, _ = self._centre()
            ends = minus(self._upper, self._input_origin) + minus(self._input_origin, self._lower)
            size = times(1 + self.gamma(1), folded(magnitudes(ends)))
            lever = plus(size, magnitudes(centre))
            axes = both_ways(identity(self.d))
            within(apply(axes, centre), ends, "input_centre is outside the limits")
            # Drawing in ends near a point of this region, and the clamp moves it no further away.
            limits = plus(self._slanted[1], self._slanted_error(lever))
            drawn = Region("slanted_rows", self._slanted[0] + axes, limits + ends, self.witness)
            error = plus(times(self.gamma(2), plus(size, lever)), self._unscaling_error(size))
            obeyed = plus(drawn.support("U", H), spread(H, error))
            reach = [min(pair) for pair in zip(reach, obeyed, strict=True)]
        within(reach, h, "the clamp lets an input break row {} of U")
        return "with zero tolerance" + ", but for the rounding of a constant" * any(constant)

    def _is_constant(self, j: int) -> bool:
        """Whether U leaves input j one value, and the C returns a rounding of it."""
        bounds = zip(*self.U, strict=True)
        sides = {row[j] > 0 for row, h in bounds if not h and row[j] and sum(map(bool, row)) == 1}
        error = abs(self._lower[j]) * self.input_unit[j]
        rounds = self._lower[j] == self._upper[j] and 0 < error <= self.roundoff * abs(self.u_op[j])
        return len(sides) == 2 and rounds

    def _centre(self) -> tuple[Vector, Vector]:
        """input_centre, and at most the room that the C finds for it in each slanted row."""
        (H, h), centre = self._slanted, self.c.vector("input_centre", self.d)
        depth = minus(minus(h, apply(H, centre)), self._slanted_error(magnitudes(centre)))
        require(min(depth) > 0, "input_centre is not inside slanted_rows")
        return centre, depth

    def _slanted_error(self, lever: Vector) -> Vector:
        """Of a row's test in `obey_slanted_rows`, for inputs within `lever` of the centre."""
        H, h = self._slanted
        centre = magnitudes(self.c.vector("input_centre", self.d))
        sums = times(self.gamma(self.d + 1), spread(H, plus(lever, centre)))
        return plus(sums, times(self.gamma(3), plus(magnitudes(h), spread(H, centre))))

    def _unscaling_error(self, size: Vector) -> Vector:
        offset = magnitudes(self.scaled_input([ZERO] * self.d))
        tiny = [2 * self.underflow / unit + self.roundoff**3 for unit in self.input_unit]
        return plus(magnitudes(self._input_origin), times(self.gamma(1), plus(offset, size)), tiny)

    def agrees(self, name: str, exact: Matrix) -> Matrix:
        """The C's array of that name, which must be `exact`, rounded."""
        held = self.c.matrix(name, len(exact), len(exact[0]))
        pairs = Points.of(held + exact)
        steps = self.roundoff.denominator // 2  # the frame's own rounding may come on top
        floor = int(self.underflow * pairs.denominator)
        for index, rows in enumerate(zip(pairs.rows, pairs.rows[len(held) :], strict=False)):
            close = (abs(a - b) <= abs(b) // steps + floor for a, b in zip(*rows, strict=True))
            require(all(close), f"row {index} of {name} differs from table.npz")
        return held

    def match_table(self, states: str, inputs: str, gain: str) -> None:
        """Require that the C holds the problem's plant, and the table's columns and gain."""
        self.match_plant(gain)
        self.agrees(states, [self.scaled_state(x) for x in self.table.columns("X")])
        self.agrees(inputs, [self.scaled_input(u) for u in self.table.columns("U")])

    def match_plant(self, gain: str) -> None:
        table = self.table
        self._require_equilibrium()
        self.agrees("state_origin", [self.x_op])
        self.agrees("input_origin", [self.u_op])
        self.agrees("plant_A", self.A)
        self.agrees("plant_B", self.B)
        input_factor = [1 / unit for unit in self.input_unit]
        self.agrees(gain, rescaled(transposed(table.columns("K")), input_factor, self.state_unit))
        H, h = self.c.halfspaces("disturbance_rows", self.n)
        within(self.disturbance(H), h, "W passes row {} of disturbance_rows")

    def costs(self, name: str) -> Vector:
        """The C's J, in the user's units. They differ by a power of two."""
        (J,) = exactly([self.table.numbers("J")])
        held = self.c.vector(name, len(J))
        unit = max(J) / max(held) if max(held) > 0 else ONE
        require(is_power_of_two(unit) and times(unit, held) == J, f"{name} differs from table.npz")
        require(min(J) >= 0, f"{name} holds a negative cost")
        return J

    def columns_inside(self, states: Matrix, inputs: Matrix) -> str:
        room = within(
            Points.of(states).support(self.X[0]), self.X[1], "a column breaks row {} of X"
        )
        (H, h), fault = self.U, "a column breaks row {} of U"
        shipped = Points.of([self.scaled_input(u) for u in self.table.columns("U")])
        within(shipped.support(H), h, fault)
        # Taking the operating point off an input at its limit rounds once, in double precision.
        held = Points.of(inputs)
        shift = [2 * DOUBLE * s * bool(at) for s, at in zip(held.sizes(), self.u_op, strict=True)]
        within(held.support(H), plus(h, spread(H, shift)), fault)
        return f"{len(states):,} columns" + (f", {float(room):.2g} from X's edge" * bool(self.X[0]))


def _in_frame(region: dict[str, Any], origin: Vector, unit: Vector) -> tuple[Matrix, Vector]:
    """Each row is scaled by a power of two, so that its room is about a distance."""
    H, (h,) = exactly(region["H"]), exactly([region["h"]])
    rows = rescaled(H, [ONE] * len(H), unit)
    largest = [max(magnitudes(row)) or ONE for row in rows]
    factors = [
        Fraction(2) ** (v.denominator.bit_length() - v.numerator.bit_length()) for v in largest
    ]
    limits = [f * limit for f, limit in zip(factors, minus(h, apply(H, origin)), strict=True)]
    return rescaled(rows, factors, [ONE] * len(unit)), limits
