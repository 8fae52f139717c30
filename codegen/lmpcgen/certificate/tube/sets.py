"""Bounds on a row over a tube's two sets: the pairs that the C accepts, and the disturbances."""

from dataclasses import dataclass
from typing import Any

from lmpcgen.certificate.exact import inner
from lmpcgen.certificate.polytopes import Witness
from lmpcgen.certificate.tube.fixed import BITS, Row, Rows, fixed, length, through

Bounds = tuple[int, int]  # at least the largest value of minus the row, and of the row
Multipliers = list[tuple[int, int]]  # (index, fixed-point weight) of either sign


@dataclass(frozen=True, eq=False)
class Slabs:
    """The z with |rows z - middles| <= radii, whose leading entries lie within a box, and whose
    others within a ball.
    """

    rows: Rows
    middles: Row
    radii: Row
    lower: Row
    upper: Row
    ball: int
    witness: Witness

    @property
    def is_symmetric(self) -> bool:
        return not any(self.middles) and self.lower == [-limit for limit in self.upper]

    def bounds(self, label: str, row: Row) -> Bounds:
        """By the witness's multipliers. Those for one side serve the other of a symmetric set."""
        below, above = self.bounds_by(self._ask(label, row), row)
        if not self.is_symmetric:
            opposite = [-value for value in row]
            below = self.bounds_by(self._ask(f"{label}, below", opposite), opposite)[1]
        return below, above

    def bounds_by(self, multipliers: Multipliers, row: Row) -> Bounds:
        """The multipliers make up most of the row. The box and the ball bound the rest."""
        weights = [weight for _, weight in multipliers]
        made = through(
            weights, list(map(list, zip(*(self.rows[i] for i, _ in multipliers), strict=True)))
        )
        rest = [a - b for a, b in zip(row, made or [0] * len(row), strict=True)]
        middle = inner(weights, (self.middles[i] for i, _ in multipliers))
        radius = inner(map(abs, weights), (self.radii[i] for i, _ in multipliers))
        radius += self.ball * length(rest[len(self.lower) :])
        ends = [
            (value * low, value * high)
            for value, low, high in zip(rest, self.lower, self.upper, strict=False)
        ]
        below, above = radius - middle - sum(map(min, ends)), radius + middle + sum(map(max, ends))
        return below >> BITS, above >> BITS

    def _ask(self, label: str, row: Row) -> Multipliers:
        answer: Any = self.witness("slab multipliers", label, self, row)
        multipliers = [(index, fixed(weight)) for index, weight in zip(*answer, strict=True)]
        if any(abs(weight) >> (BITS + 64) for _, weight in multipliers):
            raise ValueError("a multiplier is too large")
        return multipliers


@dataclass(frozen=True, eq=False)
class Disturbances:
    """All that one step adds to z = (x, theta) besides its dynamics.

    That is a vector that passes the carry test, and the roundings: of that test, of the input,
    which enters through `B`, and of the plan.
    """

    passing: Slabs
    inverse: Rows | None  # the columns of its rows' inverse, if it is a parallelotope
    state_error: Row
    B: Rows  # by columns
    input_error: Row
    plan_error: int  # in length

    def passing_bounds(self, label: str, row: Row) -> Bounds:
        """Of a row over x, on the vectors that pass the carry test."""
        if self.inverse is None:
            return self.passing.bounds(f"W along {label}", row)
        return self.passing.bounds_by(list(enumerate(through(row, self.inverse))), row)

    def bounds(self, label: str, row: Row) -> Bounds:
        n = len(self.state_error)
        below, above = self.passing_bounds(label, row[:n])
        errors = inner(map(abs, row), self.state_error) + length(row[n:]) * self.plan_error
        errors += inner(map(abs, through(row, self.B)), self.input_error)
        return below + (errors >> BITS), above + (errors >> BITS)

    def sizes(self) -> Row:
        """At least the magnitude of each entry of x that it adds."""
        through_B = through(
            self.input_error, [[abs(b) for b in row] for row in zip(*self.B, strict=True)]
        )
        return [
            sum(parts)
            for parts in zip(self.passing.upper, self.state_error, through_B, strict=True)
        ]
