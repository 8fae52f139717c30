"""The claims about a vertex table. Follows templates/runtime/vertex/safe_policy.h and mix.h."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

from lmpcgen.certificate.descent import Cost, descends
from lmpcgen.certificate.exact import (
    Matrix,
    Points,
    Vector,
    exactly,
    larger,
    magnitudes,
    minus,
    plus,
    product,
    require,
    spread,
    times,
    within,
)
from lmpcgen.certificate.filter import filtered
from lmpcgen.certificate.lookups import within_arrays
from lmpcgen.certificate.plans import plans
from lmpcgen.certificate.polytopes import Region, inner_levels
from lmpcgen.certificate.system import DOUBLE, FAR_OUTSIDE, System

LEARNING_GRID = Fraction(1, 2**36)  # O and K are learned to this, whatever the precision


class VertexProof:
    """The safe set is the convex hull of the columns, and O that of the first few."""

    def __init__(self, system: System) -> None:
        self.system, c = system, system.c
        self.states = c.matrix("table_X", c.count("COLUMNS"), system.n)
        self.inputs = c.matrix("table_U", c.count("COLUMNS"), system.d)
        self.K = c.matrix("gain_K", system.d, system.n)
        self.goal_count = c.count("GOAL_VERTICES")
        self.residual = c.number("RESIDUAL_LIMIT")

    def claims(self) -> dict[str, Callable[[], str]]:
        system = self.system
        claims = {
            "constants": self.constants,
            "inputs": system.inputs,
            "columns": lambda: system.columns_inside(self.states, self.inputs),
            "successors": self.successors,
            "goal": self.goal,
            "plans": lambda: plans(system, self._safe_set[1]),
            "filter": lambda: filtered(system, self._safe_set[1]),
            "descent": self.descent,
        }
        if "HORIZON" not in system.c:  # without it, the C that uses plans does not compile
            del claims["plans"]
        if "HAS_FILTER" not in system.c or not system.c.count("HAS_FILTER"):
            del claims["filter"]
        return claims

    def constants(self) -> str:
        system = self.system
        system.match_table("table_X", "table_U", "gain_K")
        system.costs("table_J")
        first = system.table.columns("X")[: self.goal_count]
        require(system.table.columns("O") == first, "the first columns are not O's vertices")
        within_arrays(system.c, system.table.problem["learning"]["horizon"])
        return "the frame, A, B, K, X, U and J"

    def successors(self) -> str:
        H, levels = self._safe_set
        room = within(
            self._after_mix(H, len(self.states)),
            levels,
            "a successor may leave the safe set through facet {}",
        )
        return f"{len(H):,} facets, {float(room):.2g} to spare"

    def goal(self) -> str:
        system, n = self.system, self.system.n
        O = Points.of(self.states[: self.goal_count])
        H, h = system.c.halfspaces("goal_rows", n)
        levels = inner_levels("the goal set", O, H, h, system.witness)
        within(self._after_mix(H, self.goal_count), levels, "O's columns may leave it by facet {}")

        # This region holds O, and every state that goal_input accepts.
        accepted = Region("goal_rows", H, larger(h, O.support(H)), system.witness, system.gamma(n))
        size = accepted.size
        test_error = times(system.gamma(n), spread(H, size))
        gain_error = times(system.gamma(n), spread(self.K, size))

        def input_support(directions: Matrix) -> Vector:
            exact = accepted.support("inputs", product(directions, self.K))
            return plus(exact, spread(directions, gain_error))

        read, write = system.read_error(size), system.write_error(input_support)
        error = plus(system.through_plant(read, plus(gain_error, write)), read)
        nominal = accepted.support("successors", product(H, system.closed_loop(self.K)))
        reach = plus(nominal, system.disturbance(H), spread(H, error))
        fault = "under u = K x, a state may leave O through facet {}"
        room = min(within(reach, levels, fault), within(plus(reach, test_error), h, fault))

        rounding = times(system.gamma(2) + LEARNING_GRID, spread(self.K, O.sizes()))
        limits = plus(system.U[1], spread(system.U[0], [e + LEARNING_GRID for e in rounding]))
        within(O.mapped(self.K).support(system.U[0]), limits, "K O breaks row {} of U")
        return f"{self.goal_count} vertices, {float(room):.2g} to spare"

    def descent(self) -> str:
        system, cost, J = self.system, Cost(self.system), self.system.costs("table_J")
        O, stage = Points.of(self.states[: self.goal_count]), []
        for label, weight, goal, points in (
            ("O", cost.Q, O, self.states),
            ("K O", cost.R, O.mapped(self.K), self.inputs),
        ):
            nearest = system.witness("nearest", f"nearest in {label}", goal, weight, points)
            offsets = [minus(p, goal.mix(mix)) for p, mix in zip(points, nearest, strict=True)]
            stage.append(cost.of(weight, offsets))
        ceilings = cost.ceilings(J, self.residual)
        lifted = Points.of([[*x, value] for x, value in zip(self.states, J, strict=True)])
        targets = system.successors(self.states, self.inputs).fractions()
        question = lifted, targets, minus(ceilings, plus(*stage)), self.residual
        mixes = [lifted.mix(mix) for mix in system.witness("mixes", "successors", *question)]
        misses = [max(magnitudes(minus(m[:-1], x))) for m, x in zip(mixes, targets, strict=True)]
        within(misses, [self.residual] * len(J), "the witness misses the successor of column {}")
        return descends(plus(*stage, [mix[-1] for mix in mixes]), J, ceilings)

    @cached_property
    def _safe_set(self) -> tuple[Matrix, Vector]:
        """Rows, and levels at which they lie inside the safe set."""
        system, points = self.system, Points.of(self.states)
        if "safe_rows" in system.c:
            H, h = system.c.halfspaces("safe_rows", system.n)
            wanted = plus(h, system.disturbance(H))
        else:
            H = exactly(system.witness("facets", "facets of the safe set", points))
            wanted = points.support(H)
        return H, inner_levels("the safe set", points, H, wanted, system.witness)

    def _after_mix(self, H: Matrix, count: int) -> Vector:
        """How far the next state, true or as read, gets after a mix of the first columns."""
        system = self.system
        states, inputs = Points.of(self.states[:count]), Points.of(self.inputs[:count])
        # n + 1 terms, with weights whose sum is that many roundings from 1; or cvxpygen's long sum.
        gamma = system.gamma(2 * system.n + 2) + (2 * len(self.states) + 4) * DOUBLE
        mix_error, input_error = times(gamma, states.sizes()), times(gamma, inputs.sizes())
        within(mix_error, [self.residual] * system.n, "rounding alone passes RESIDUAL_LIMIT")
        miss = [error + self.residual * (1 + system.gamma(1)) for error in mix_error]
        size = plus(states.sizes(), miss)
        read = system.read_error(size)
        within(plus(size, read), [FAR_OUTSIDE] * system.n, "state {} is too large for the frame")
        write = system.write_error(
            lambda rows: plus(inputs.support(rows), spread(rows, input_error))
        )
        error = plus(system.through_plant(plus(miss, read), plus(input_error, write)), read)
        nominal = system.successors(self.states[:count], self.inputs[:count]).support(H)
        return plus(nominal, system.disturbance(H), spread(H, error))
