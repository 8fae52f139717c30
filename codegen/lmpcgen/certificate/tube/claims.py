"""What the C of a tube does, with its roundings, and the claims that follow.

It keeps z = (x, theta) as it holds them, and applies u = K x + C theta. A plan is used only if z
passed the rows, or if every step since then passed the carry test. `carry` shows that all of
W passes that test, and `plans` that whatever passes both keeps the constraints.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from lmpcgen.certificate.descent import RELATIVE, Cost
from lmpcgen.certificate.exact import (
    ONE,
    ZERO,
    Matrix,
    Vector,
    both_ways,
    difference,
    dot,
    exactly,
    identity,
    inverse,
    larger,
    magnitudes,
    minus,
    norm,
    plus,
    product,
    require,
    root_above,
    spread,
    times,
    transposed,
    within,
)
from lmpcgen.certificate.polytopes import Region
from lmpcgen.certificate.system import FAR_OUTSIDE, System, rescaled
from lmpcgen.certificate.tube import fixed as fx
from lmpcgen.certificate.tube.horizon import Horizon
from lmpcgen.certificate.tube.sets import Disturbances, Slabs

NO_LIMIT = Fraction(2**10)  # stands in for the side of a constraint that has none
TINY = Fraction(1, 2**60)  # outweighs every underflow of a step, even if flushed to zero


def _length(vector: Vector) -> Fraction:
    return root_above(dot(vector, vector))


class TubeProof:
    def __init__(self, system: System) -> None:
        self.system, c, n, d = system, system.c, system.n, system.d
        self.p = p = c.count("VARIABLES")
        require(n + p <= 2**9, "a plan has too many unknowns")
        self.K, self.C = c.matrix("tube_gain", d, n), c.matrix("plan_input", d, p)
        self.D = c.matrix("plan_change", p, p)
        self.M = [plus(row, unit) for row, unit in zip(self.D, identity(p), strict=True)]
        self._input_rows = [k + c for k, c in zip(self.K, self.C, strict=True)]
        self.box = c.vector("state_lower", n), c.vector("state_upper", n)
        self.plan_size = c.number("PLAN_SIZE") * (1 + system.gamma(p + 2)) + TINY

    def claims(self) -> dict[str, Callable[[], str]]:
        system = self.system
        return {
            "constants": self.constants,
            "inputs": system.inputs,
            "carry": self.carry,
            "plans": self.plans,
            "descent": self.descent,
        }

    def constants(self) -> str:
        system, table = self.system, self.system.table
        system.match_plant("tube_gain")
        require(
            not any(any(row[: i - 1]) for i, row in enumerate(self.D) if i),
            "plan_change has entries that the C skips",
        )
        (own,) = exactly([table.numbers("input_scale")])
        factors = [scale / unit for scale, unit in zip(own, system.input_unit, strict=True)]
        system.agrees(
            "plan_input", rescaled(transposed(table.columns("extra_C")), factors, [ONE] * self.p)
        )
        stored = difference(transposed(table.columns("extra_M")), self.M)
        require(
            max(map(norm, stored)) <= self.p * Fraction(1, 2**50),
            "plan_change differs from table.npz",
        )
        return "the frame, A, B, K and the plans' C and M"

    def carry(self) -> str:
        system = self.system
        read = system.read_error(self._state_size)
        within(
            plus(self._state_size, read),
            [FAR_OUTSIDE] * system.n,
            "state {} is too large for the frame",
        )
        write = system.write_error(lambda rows: self._regions[1].support("clamp", rows))
        error = plus(system.through_plant(read, write), read, self._inference_error)
        H, h = self._carry.H, self._carry.h
        reach = plus(system.disturbance(H), spread(H, error), self._carry_error)
        room = within(reach, h, "a disturbance in W may fail row {} of the carry test")
        return f"{float(room):.2g} to spare"

    def plans(self) -> str:
        """The true next state is as near the planned one as the state that the C will read."""
        system, n, given = self.system, self.system.n, self._given
        H, h = system.X
        within(self._regions[0].support("X", H), h, "the witness's constraints pass row {} of X")
        horizon = Horizon(
            fx.fixed_rows(self._dynamics),
            self._accepted(),
            self._disturbances(),
            given["metric"],
            given["rate"],
            given["waste"],
        )
        states = [row + [ZERO] * self.p for row in identity(n)], [ZERO] * n
        inputs = self._input_rows, self._input_error
        rooms = []
        for kind, (outputs, errors), first in (("state", states, 1), ("input", inputs, 0)):
            for index, (given_row, lower, upper) in enumerate(given[kind]):
                rows = exactly([given_row])
                (row,), (error,) = fx.fixed_rows(product(rows, outputs)), spread(rows, errors)
                below = NO_LIMIT if lower is None else -Fraction(lower)
                limits = fx.fixed(below - error), fx.fixed(Fraction(upper) - error)
                rooms.append(horizon.require(f"{kind} constraint {index}", row, limits, first))
        return (
            f"{system.c.count('ROWS'):,} rows imply {horizon.last_time:,} steps and all later, "
            f"{min(rooms) / fx.UNIT:.2g} to spare"
        )

    def descent(self) -> str:
        """Q = z' P z, in which the C's optimiser minimises theta."""
        system, n, p, cost = self.system, self.system.n, self.p, Cost(self.system)
        P, F = fx.fixed_rows(self._given["cost"]), fx.fixed_rows(self._dynamics)
        state, inputs = fx.unit_matrix(n + p)[:n], fx.fixed_rows(self._input_rows)
        unit = exactly([[self._given["unit"]]])[0][0]
        require(unit > 0, "the witness's unit of cost is not positive")

        def form(rows: fx.Rows, weight: fx.Rows) -> fx.Rows:
            return fx.multiplied(fx.columns(rows), fx.multiplied(weight, rows))

        fall = fx.combined(P, -fx.UNIT, form(F, P))
        for rows, weight in ((state, cost.Q), (inputs, cost.R)):
            fall = fx.combined(
                fall, fx.fixed((RELATIVE - 1) / unit), form(rows, fx.fixed_rows(weight))
            )
        floor = fx.frobenius(P) >> 30
        fx.require_definite(
            fx.combined(fall, floor, fx.unit_matrix(n + p)), "Q does not fall by the stage cost"
        )
        S = (
            system.c.matrix("plan_centre", p, n)
            if system.c.count("HAS_CENTRE")
            else [[ZERO] * n] * p
        )
        due = fx.fixed_rows(times(-1, s) + unit for s, unit in zip(S, identity(p), strict=True))
        miss = fx.frobenius(fx.combined(P[n:], -fx.UNIT, due))
        require(100 * miss <= fx.frobenius(P), "the optimiser does not minimise Q")
        return f"in squared distances, to within {float(RELATIVE):g} of the stage cost"

    @cached_property
    def _given(self) -> Any:
        return self.system.witness("tube", "the tube")

    @cached_property
    def _dynamics(self) -> Matrix:
        system = self.system
        upper = zip(system.closed_loop(self.K), product(system.B, self.C), strict=True)
        return [a + b for a, b in upper] + [[ZERO] * system.n + row for row in self.M]

    @cached_property
    def _regions(self) -> list[Region]:
        """Where `plans` shows the states to stay, from the next one on, and the inputs."""
        regions = []
        for kind, width in (("state", self.system.n), ("input", self.system.d)):
            sides = [(row, upper) for row, _, upper in self._given[kind]]
            for row, lower, _ in self._given[kind]:
                sides += [([-value for value in row], -lower)] if lower is not None else []
            rows, (limits,) = exactly(row for row, _ in sides), exactly([[h for _, h in sides]])
            require(all(len(row) == width for row in rows), "a constraint has the wrong length")
            regions.append(Region(f"{kind} constraints", rows, limits, self.system.witness))
        return regions

    @cached_property
    def _state_size(self) -> Vector:
        return larger(self._regions[0].size, larger(*map(magnitudes, self.box)))

    @cached_property
    def _carry(self) -> Region:
        c, n = self.system.c, self.system.n
        count = c.count("CARRY_ROWS")
        rows = c.matrix("carry_rows", count, n) if count else identity(n)
        limits = c.vector("carry_upper", len(rows)) + times(-1, c.vector("carry_lower", len(rows)))
        blur = self.system.gamma(n) if count else ZERO
        return Region("the carry test", both_ways(rows), limits, self.system.witness, blur)

    @cached_property
    def _carry_error(self) -> Vector:
        return times(self._carry.blur, spread(self._carry.H, self._carry.size))

    @cached_property
    def _inference_error(self) -> Vector:
        """Between x+ - A x - B u and what is_carried makes of it."""
        system, c, n, d = self.system, self.system.c, self.system.n, self.system.d
        errors = [times(system.gamma(3), self._carry.size), [TINY] * n]
        for held, true, size in (
            (c.matrix("plant_change", n, n), difference(system.A, identity(n)), self._state_size),
            (c.matrix("plant_B", n, d), system.B, self._regions[1].size),
        ):
            errors.append(times(system.gamma(max(n, d) + 4), spread(held, size)))
            errors.append(times(1 + system.gamma(3), spread(difference(held, true), size)))
        return plus(*errors)

    @cached_property
    def _plan_bounds(self) -> tuple[Fraction, Fraction]:
        """The longest that a plan ever gets, and the error of a step of it.

        In the witness's norm, which is at least the length, a step shrinks more than it errs.
        """
        gamma, given, eye = self.system.gamma, self._given, fx.unit_matrix(self.p)
        N, M = fx.fixed_rows(given["fading"]), fx.fixed_rows(self.M)
        ((stretch,),) = exactly([[given["stretch"]]])
        change = root_above(max(map(norm, self.D)) * max(map(norm, transposed(self.D))))
        longest = stretch * self.plan_size
        error = (gamma(self.p + 7) * change + gamma(4) ** 2) * longest + TINY
        rate, fault = 1 - error / self.plan_size, "rounding may keep a plan from fading"
        require(stretch > 0 and rate > 0, fault)
        fx.require_definite(fx.combined(N, -fx.UNIT, eye), fault)
        fx.require_definite(fx.combined(eye, fx.fixed(-1 / stretch**2), N), fault)
        moved = fx.multiplied(fx.columns(M), fx.multiplied(N, M))
        fx.require_definite(fx.combined(N, fx.fixed(-1 / rate**2), moved), fault)
        return longest, error

    @cached_property
    def _input_error(self) -> Vector:
        """Of u, which is made from the leading part of the compensated plan."""
        plan = [_length(row) * self._plan_bounds[0] for row in self.C]
        terms = plus(spread(self.K, self._state_size), plan)
        return [self.system.gamma(max(self.system.n, self.p) + 6) * term + TINY for term in terms]

    def _accepted(self) -> Slabs:
        """Every z that adopt_plan can accept."""
        c, n, p, gamma = self.system.c, self.system.n, self.p, self.system.gamma
        rows, radii = c.matrix("tube_rows", c.count("ROWS"), n + p + 2), []
        size = larger(*map(magnitudes, self.box))
        for *row, middle, radius in rows:
            on_plan = _length(row[n:])
            require(
                on_plan <= 1 and radius >= 0, "tube_rows has a row that the C would wrongly skip"
            )
            error = gamma(n + 2) * (dot(magnitudes(row[:n]), size) + abs(middle))
            radii.append(
                radius * (1 + gamma(2)) + error + gamma(p + 3) * on_plan * self.plan_size + TINY
            )
        middles, limits, lower, upper = fx.fixed_rows([[row[-2] for row in rows], radii, *self.box])
        ball = fx.fixed(self.plan_size)
        return Slabs(
            fx.fixed_rows(row[:-2] for row in rows),
            middles,
            limits,
            lower,
            upper,
            ball,
            self.system.witness,
        )

    def _disturbances(self) -> Disturbances:
        system, carry, half = self.system, self._carry, len(self._carry.H) // 2
        limits = plus(carry.h, self._carry_error)
        upper, below = limits[:half], limits[half:]
        middles, radii = (
            times(ONE / 2, each) for each in (minus(upper, below), plus(upper, below))
        )
        middle, radius, low, high = fx.fixed_rows(
            [middles, radii, times(-1, carry.size), carry.size]
        )
        square = fx.fixed_rows(transposed(inverse(carry.H[:half]))) if half == system.n else None
        state_error, input_error = fx.fixed_rows([self._inference_error, self._input_error])
        return Disturbances(
            Slabs(fx.fixed_rows(carry.H[:half]), middle, radius, low, high, 0, system.witness),
            square,
            state_error,
            fx.fixed_rows(transposed(system.B)),
            input_error,
            fx.fixed(self._plan_bounds[1]),
        )
