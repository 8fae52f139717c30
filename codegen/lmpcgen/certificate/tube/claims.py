"""The claims about a tube's library.

A plan is used only if it kept the rows, or if every step since then passed the carry test. `carry`
shows that all of W passes that test, and `plans` that whatever passes both keeps the constraints.
"""

from collections.abc import Callable
from fractions import Fraction

from lmpcgen.certificate.descent import RELATIVE, Cost
from lmpcgen.certificate.exact import (
    ONE,
    ZERO,
    Matrix,
    Vector,
    both_ways,
    difference,
    exactly,
    identity,
    larger,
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
from lmpcgen.certificate.polytopes import Region
from lmpcgen.certificate.system import FAR_OUTSIDE, System, rescaled
from lmpcgen.certificate.tube import fixed as fx
from lmpcgen.certificate.tube.horizon import Horizon
from lmpcgen.certificate.tube.runtime import TINY, Runtime

NO_LIMIT = Fraction(2**10)  # stands in for the side of a constraint that has none


class TubeProof:
    def __init__(self, system: System) -> None:
        self.system, self.tube = system, Runtime(system)

    def claims(self) -> dict[str, Callable[[], str]]:
        claims = {
            "constants": self.constants,
            "inputs": self.system.inputs,
            "carry": self.carry,
            "plans": self.plans,
            "filter": self.filter,
            "descent": self.descent,
        }
        if not self.tube.has_filter:
            del claims["filter"]
        return claims

    def constants(self) -> str:
        system, table, tube = self.system, self.system.table, self.tube
        system.match_plant("tube_gain")
        (own,) = exactly([table.numbers("input_scale")])
        factors = [scale / unit for scale, unit in zip(own, system.input_unit, strict=True)]
        C = table.columns("extra_C") + (table.columns("extra_held") if tube.equilibria else [])
        system.agrees("plan_input", rescaled(transposed(C), factors, [ONE] * len(C)))
        stored = difference(transposed(table.columns("extra_M")), tube.M)
        require(max(map(norm, stored)) * 2**50 <= tube.p, "plan_change differs from table.npz")
        return "the frame, A, B, K and the plans' C and M"

    def carry(self) -> str:
        system, tube = self.system, self.tube
        read, fault = system.read_error(tube.state_size), "state {} is too large for the frame"
        within(plus(tube.state_size, read), [FAR_OUTSIDE] * system.n, fault)

        def inputs(rows: Matrix) -> Vector:
            planned = tube.regions[1].support("clamp", rows)
            return larger(planned, system.kept_inputs(rows)) if tube.has_filter else planned

        error = plus(
            system.through_plant(read, system.write_error(inputs)), read, tube.inference_error
        )
        H, h = tube.carry.H, tube.carry.h
        reach = plus(system.disturbance(H), spread(H, error), tube.carry_error)
        room = within(reach, h, "a disturbance in W may fail row {} of the carry test")
        return f"{float(room):.2g} to spare"

    def plans(self) -> str:
        """The true next state is as near the planned one as the state that the C will read."""
        system, tube, given, n = self.system, self.tube, self.tube.given, self.system.n
        H, h = system.X
        within(tube.regions[0].support("X", H), h, "the witness's constraints pass row {} of X")
        dynamics, equilibria = fx.fixed_rows(tube.dynamics), fx.fixed_rows(tube.equilibria)
        horizon = Horizon(dynamics, equilibria, tube.accepted(), tube.disturbances, given)
        states = [row + [ZERO] * tube.unknowns for row in identity(n)], [ZERO] * n
        inputs, rooms = (tube.input_rows, tube.input_error), []
        for kind, (outputs, errors), first in (("state", states, 1), ("input", inputs, 0)):
            for index, (given_row, lower, upper) in enumerate(given[kind]):
                rows = exactly([given_row])
                (row,), (error,) = fx.fixed_rows(product(rows, outputs)), spread(rows, errors)
                below = NO_LIMIT if lower is None else -Fraction(lower)
                limits = fx.fixed(below - error), fx.fixed(Fraction(upper) - error)
                rooms.append(horizon.require(f"{kind} constraint {index}", row, limits, first))
        return (
            f"{len(tube.rows):,} rows imply {horizon.last_time:,} steps and all later, "
            f"{min(rooms) / fx.UNIT:.2g} to spare"
        )

    def filter(self) -> str:
        """Whatever passes the carry test after a filtered input is in X, and keeps the rows."""
        system, tube, c, n = self.system, self.tube, self.system.c, self.system.n
        lower, upper = c.vector("ahead_lower", n), c.vector("ahead_upper", n)
        rounding = [system.gamma(1) * size + TINY for size in tube.state_size]

        def missed(label: str, rows: Matrix) -> Vector:
            """How far the next state may lie beyond the C's forecast of it."""
            passing = (
                tube.disturbances.passing_bounds(f"{label} {k}", row)
                for k, row in enumerate(fx.fixed_rows(rows))
            )
            errors = spread(rows, plus(tube.inference_error, rounding))
            return [
                Fraction(max(each), fx.UNIT) + error + TINY
                for each, error in zip(passing, errors, strict=True)
            ]

        ends, inset = upper + times(-1, lower), missed("state", identity(n)) * 2
        within(
            plus(ends, inset),
            tube.box[1] + times(-1, tube.box[0]),
            "side {} of the box is not kept",
        )
        radii, F = tube.true_radii("ahead_radii"), [row[:n] for row in tube.rows]
        room = within(
            plus(radii, missed("row", F)), tube.true_radii("tube_radii"), "row {} is not kept"
        )
        fixed = [k for k, row in enumerate(tube.rows) if not any(row[n:-1])]
        middles, widths = [tube.rows[k][-1] for k in fixed], [radii[k] for k in fixed]
        rows = both_ways(identity(n)) + both_ways([F[k] for k in fixed])
        limits = ends + (plus(widths, middles) + minus(widths, middles) if fixed else [])
        H, h = system.X
        reach = Region("forecasts", rows, limits, system.witness).support("X", H)
        within(plus(reach, missed("limit", H)), h, "the next state may break row {} of X")
        return f"{float(room):.2g} to spare"

    def descent(self) -> str:
        """Q = z' P z, for z = (x, theta). The C's optimiser minimises it, unless s moves too."""
        system, tube, cost = self.system, self.tube, Cost(self.system)
        n, p, c, unit = system.n, tube.p, system.c, Fraction(tube.given["unit"])
        require(unit > 0, "the witness's unit of cost is not positive")
        P, eye = fx.fixed_rows(tube.given["cost"]), fx.unit_matrix(n + p)
        fall = fx.combined(P, -fx.UNIT, fx.form(fx.fixed_rows(tube.dynamics), P))
        inputs = fx.fixed_rows(row[: n + p] for row in tube.input_rows)
        for rows, weight in ((eye[:n], cost.Q), (inputs, cost.R)):
            stage = fx.form(rows, fx.fixed_rows(weight))
            fall = fx.combined(fall, fx.fixed((RELATIVE - 1) / unit), stage)
        floor = fx.frobenius(P) >> 30
        fx.require_definite(fx.combined(fall, floor, eye), "Q does not fall by the stage cost")
        if not tube.equilibria:
            S = c.matrix("plan_centre", p, n) if c.count("HAS_CENTRE") else [[ZERO] * n] * p
            due = fx.fixed_rows(times(-1, s) + one for s, one in zip(S, identity(p), strict=True))
            miss = fx.frobenius(fx.combined(P[n:], -fx.UNIT, due))
            # The state's own cost can dwarf a plan's, so that is also judged by itself.
            on_plan, ones = [row[n:] for row in P[n:]], fx.unit_matrix(p)
            skew = fx.frobenius(fx.combined(on_plan, -fx.UNIT, ones))
            near = 100 * miss <= fx.frobenius(P) and 20 * skew <= fx.frobenius(ones)
            require(near, "the optimiser does not minimise Q")
        return f"in squared distances, to within {float(RELATIVE):g} of the stage cost"
