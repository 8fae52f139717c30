"""That Q decreases: each column's cost covers its stage cost and the cost where it leads."""

from fractions import Fraction

from lmpcgen.certificate.exact import (
    ZERO,
    Matrix,
    Points,
    Vector,
    exactly,
    inner,
    root_above,
    within,
)
from lmpcgen.certificate.system import System, rescaled

RELATIVE = Fraction(1, 10_000)


class Cost:
    """The problem's stage cost, of scaled offsets, in the user's units."""

    def __init__(self, system: System) -> None:
        problem = system.table.problem
        self.squared = problem["distance"] == "squared"
        self.Q = rescaled(exactly(problem["Q"]), system.state_unit, system.state_unit)
        self.R = rescaled(exactly(problem["R"]), system.input_unit, system.input_unit)

    def of(self, weight: Matrix, offsets: Matrix) -> Vector:
        """At least the cost of each offset, under Q or R."""
        costs, matrix = [], Points.of(weight)
        for offset in offsets:
            point = Points.of([offset])
            (row,) = point.rows
            form = inner(row, (inner(line, row) for line in matrix.rows))
            cost = Fraction(form, matrix.denominator * point.denominator**2)
            costs.append(cost if self.squared else root_above(cost))
        return costs

    def ceilings(self, J: Vector, distance: Fraction) -> Vector:
        """J with its tolerance: a share of itself, and the cost of an offset of `distance`."""
        trace = sum((M[i][i] for M in (self.Q, self.R) for i in range(len(M))), ZERO)
        floor = trace * distance**2 if self.squared else root_above(trace) * distance
        return [(1 + RELATIVE) * cost + floor for cost in J]


def descends(needed: Vector, J: Vector, ceilings: Vector) -> str:
    """`needed` is each column's stage cost plus the cost of its successor."""
    within(needed, ceilings, "the cost of column {} is too low")
    short = max(ZERO, *(need - cost for need, cost in zip(needed, J, strict=True)))
    return (
        f"tolerance {float(RELATIVE):g} J + {float(ceilings[0] - (1 + RELATIVE) * J[0]):.1e}; "
        f"the largest shortfall is {float(short):.1e}, with J up to {float(max(J)):.4g}"
    )
