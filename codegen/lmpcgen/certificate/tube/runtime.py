"""The numbers of a tube's C, and what its rounding can make of them.

The C holds a state x and a plan (theta, s), and applies u = K x + C (theta, s). Theta goes on as
M theta, and the set-points s, if there are any, stay as they are.
"""

from fractions import Fraction
from functools import cached_property
from typing import Any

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
)
from lmpcgen.certificate.polytopes import Region
from lmpcgen.certificate.system import System
from lmpcgen.certificate.tube import fixed as fx
from lmpcgen.certificate.tube.sets import Disturbances, Slabs

TINY = Fraction(1, 2**60)  # outweighs every underflow of a step, even if flushed to zero


def _length(vector: Vector) -> Fraction:
    return root_above(dot(vector, vector))


class Runtime:
    """`p` counts the entries of theta, and `unknowns` those of the whole plan."""

    def __init__(self, system: System) -> None:
        self.system, c, n, d = system, system.c, system.n, system.d
        self.unknowns, self.has_filter = c.count("VARIABLES"), bool(c.count("HAS_FILTER"))
        self.p = p = self.unknowns - c.count("NR")
        require(n + self.unknowns <= 2**9, "a plan has too many unknowns")
        self.K, self.C = c.matrix("tube_gain", d, n), c.matrix("plan_input", d, self.unknowns)
        self.D = c.matrix("plan_change", p, p)
        self.M = [plus(row, unit) for row, unit in zip(self.D, identity(p), strict=True)]
        self.rows = c.matrix("tube_rows", c.count("ROWS"), n + self.unknowns + 1)
        self.box = c.vector("state_lower", n), c.vector("state_upper", n)
        self.plan_size = c.number("PLAN_SIZE") * (1 + system.gamma(self.unknowns + 2)) + TINY

    @cached_property
    def given(self) -> Any:
        return self.system.witness("tube", "the tube")

    @cached_property
    def input_rows(self) -> Matrix:
        return [k + c for k, c in zip(self.K, self.C, strict=True)]

    @cached_property
    def dynamics(self) -> Matrix:
        """Of (x, theta), with x measured from the equilibrium of s."""
        system, n = self.system, self.system.n
        upper = zip(system.closed_loop(self.K), product(system.B, self.C), strict=True)
        return [a + b[: self.p] for a, b in upper] + [[ZERO] * n + row for row in self.M]

    @cached_property
    def equilibria(self) -> Matrix:
        """A row for each set-point: the state at which a unit of it rests."""
        system = self.system
        if self.unknowns == self.p:
            return []
        settling = inverse(difference(identity(system.n), system.closed_loop(self.K)))
        return transposed(product(settling, product(system.B, self.C)))[self.p :]

    @cached_property
    def regions(self) -> list[Region]:
        """Where the plans are shown to keep the states, from the next one on, and the inputs."""
        regions = []
        for kind, width in (("state", self.system.n), ("input", self.system.d)):
            sides = [(row, upper) for row, _, upper in self.given[kind]]
            for row, lower, _ in self.given[kind]:
                sides += [([-value for value in row], -lower)] if lower is not None else []
            rows, (limits,) = exactly(row for row, _ in sides), exactly([[h for _, h in sides]])
            require(all(len(row) == width for row in rows), "a constraint has the wrong length")
            regions.append(Region(f"{kind} constraints", rows, limits, self.system.witness))
        return regions

    @cached_property
    def state_size(self) -> Vector:
        return larger(self.regions[0].size, larger(*map(magnitudes, self.box)))

    @cached_property
    def carry(self) -> Region:
        c, n = self.system.c, self.system.n
        count = c.count("CARRY_ROWS")
        rows = c.matrix("carry_rows", count, n) if count else identity(n)
        limits = c.vector("carry_upper", len(rows)) + times(-1, c.vector("carry_lower", len(rows)))
        blur = self.system.gamma(n) if count else ZERO
        return Region("the carry test", both_ways(rows), limits, self.system.witness, blur)

    @cached_property
    def carry_error(self) -> Vector:
        return times(self.carry.blur, spread(self.carry.H, self.carry.size))

    @cached_property
    def inference_error(self) -> Vector:
        """Between x+ - A x - B u and what is_carried makes of it."""
        system, c, n, d = self.system, self.system.c, self.system.n, self.system.d
        inputs = larger(
            self.regions[1].size, c.vector("input_reach", d) if self.has_filter else [ZERO] * d
        )
        errors = [times(system.gamma(3), self.carry.size), [TINY] * n]
        for held, true, size in (
            (c.matrix("plant_change", n, n), difference(system.A, identity(n)), self.state_size),
            (c.matrix("plant_B", n, d), system.B, inputs),
        ):
            errors.append(times(system.gamma(max(n, d) + 4), spread(held, size)))
            errors.append(times(1 + system.gamma(3), spread(difference(held, true), size)))
        return plus(*errors)

    @cached_property
    def _plan_bounds(self) -> tuple[Fraction, Fraction]:
        """The longest that theta ever gets, and the error of a step of it.

        In the witness's norm, which is at least the length, a step shrinks more than it errs.
        """
        gamma, given, eye = self.system.gamma, self.given, fx.unit_matrix(self.p)
        N, M = fx.fixed_rows(given["fading"]), fx.fixed_rows(self.M)
        stretch = Fraction(given["stretch"])
        change = root_above(max(map(norm, self.D)) * max(map(norm, transposed(self.D))))
        longest = stretch * self.plan_size
        error = (gamma(self.p + 7) * change + gamma(4) ** 2) * longest + TINY
        rate, fault = 1 - error / self.plan_size, "rounding may keep a plan from fading"
        require(stretch > 0 and rate > 0, fault)
        fx.require_definite(fx.combined(N, -fx.UNIT, eye), fault)
        fx.require_definite(fx.combined(eye, fx.fixed(-1 / stretch**2), N), fault)
        fx.require_definite(fx.combined(N, fx.fixed(-1 / rate**2), fx.form(M, N)), fault)
        return longest, error

    @cached_property
    def input_error(self) -> Vector:
        """Of u, which is made from the leading part of the compensated plan."""
        p, longest = self.p, self._plan_bounds[0]
        plan = [_length(row[:p]) * longest + _length(row[p:]) * self.plan_size for row in self.C]
        gamma = self.system.gamma(max(self.system.n, self.unknowns) + 6)
        return [gamma * term + TINY for term in plus(spread(self.K, self.state_size), plan)]

    def true_radii(self, name: str) -> Vector:
        """What adopt_plan ensures with the radii of that name, for a state within the box."""
        n, gamma, size = self.system.n, self.system.gamma, larger(*map(magnitudes, self.box))
        radii = []
        for (*row, middle), radius in zip(
            self.rows, self.system.c.vector(name, len(self.rows)), strict=True
        ):
            on_plan = _length(row[n:])
            require(on_plan <= 1, "tube_rows has a row that the C would wrongly skip")
            error = gamma(n + 2) * (dot(magnitudes(row[:n]), size) + abs(middle))
            error += gamma(self.unknowns + 3) * on_plan * self.plan_size
            radii.append(radius + gamma(2) * abs(radius) + error + TINY)
        return radii

    def accepted(self) -> Slabs:
        """Every state and plan that adopt_plan can accept."""
        vectors = [[row[-1] for row in self.rows], self.true_radii("tube_radii"), *self.box]
        middles, radii, lower, upper = fx.fixed_rows(vectors)
        rows, ball = fx.fixed_rows(row[:-1] for row in self.rows), fx.fixed(self.plan_size)
        return Slabs(rows, middles, radii, lower, upper, ball, self.system.witness)

    @cached_property
    def disturbances(self) -> Disturbances:
        system, carry, half = self.system, self.carry, len(self.carry.H) // 2
        limits = plus(carry.h, self.carry_error)
        upper, below = limits[:half], limits[half:]
        vectors = [times(ONE / 2, each) for each in (minus(upper, below), plus(upper, below))]
        middles, radii, low, high = fx.fixed_rows([*vectors, times(-1, carry.size), carry.size])
        square = fx.fixed_rows(transposed(inverse(carry.H[:half]))) if half == system.n else None
        state_error, input_error = fx.fixed_rows([self.inference_error, self.input_error])
        return Disturbances(
            Slabs(fx.fixed_rows(carry.H[:half]), middles, radii, low, high, 0, system.witness),
            square,
            state_error,
            fx.fixed_rows(transposed(system.B)),
            input_error,
            fx.fixed(self._plan_bounds[1]),
        )
