"""The claims about a library that holds a tube table of format 1, and the runtime of that release.

The input is v + K e, where (z, v) is a nominal pair and e = x - z. A cold start puts e in O, up to
a fit. The carry test keeps it in O, and every disturbance in W passes that test.
"""

from collections.abc import Callable
from fractions import Fraction

from lmpcgen.certificate.descent import Cost, descends
from lmpcgen.certificate.exact import (
    ONE,
    ZERO,
    Matrix,
    Points,
    Vector,
    both_ways,
    difference,
    folded,
    inverse,
    larger,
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

# In roundings. A compensated sum counts three, and one more covers all second-order terms.
MIX = 9  # the weights' sum and division, a product, and the mix's own sum
COLD_START = 12  # plus NX for a block: a vertex of O, a mix of those, and x - z
LONGEST_SUM = 2**17
UNLIMITED = 10**20


class RigidTubeProof:
    def __init__(self, system: System) -> None:
        self.system, c, n, gamma = system, system.c, system.n, system.gamma
        columns, generators = c.count("COLUMNS"), c.count("GENERATORS")
        require(max(columns, generators) <= LONGEST_SUM, "the table is too long to bound its sums")
        require(generators > 0 and generators % n == 0, "the generators are not in blocks of NX")
        self.states = c.matrix("tube_states", columns, n)
        self.inputs = c.matrix("tube_inputs", columns, system.d)
        self.next = c.indices("tube_next")
        self.generators = c.matrix("tube_generators", generators, n)
        self.K = c.matrix("tube_gain", system.d, n)
        self.jump = times(1 + gamma(1), c.vector("tube_jump", n))
        self.carry_rows = c.matrix("tube_carry_rows", n, n)
        self.carry_limits = c.vector("tube_carry_limits", n)
        require(min(self.jump + self.carry_limits) >= 0, "a tolerance is negative")

        self.closed_loop = system.closed_loop(self.K)
        self._O, self._X, self._U = map(Points.of, (self.generators, self.states, self.inputs))
        self.state_mix, self.input_mix = (times(gamma(MIX), p.sizes()) for p in (self._X, self._U))
        extent, fit = self._O.sums(), larger(c.vector("tube_fit", n), [ZERO] * n)
        self.fit = plus(times(1 + gamma(2), fit), times(gamma(n + COLD_START), extent))
        self.error_size = plus(extent, self.fit)

    def claims(self) -> dict[str, Callable[[], str]]:
        return {
            "constants": self.constants,
            "inputs": self.system.inputs,
            "columns": self.columns,
            "successors": self.successors,
            "goal": self.goal,
            "plans": self.plans,
            "descent": self.descent,
        }

    def constants(self) -> str:
        system, G = self.system, self.system.table.columns("G")
        system.match_table("tube_states", "tube_inputs", "tube_gain")
        system.agrees("tube_generators", rescaled(G, [ONE] * len(G), system.factor))
        system.costs("tube_costs")
        return "the frame, A, B, K, G, X, U and J"

    def columns(self) -> str:
        system = self.system
        system.columns_inside(self.states, self.inputs)
        room = self._inside_X(self._mixed_states(system.X[0]), self._mixed_sizes()[0], "a column")
        return f"{len(self.states):,} columns with O around them, {float(room):.2g} from X's edge"

    def successors(self) -> str:
        system = self.system
        rests = not any(self.states[0] + self.inputs[0]) and self.next[0] == 0
        require(rests, "column 0 is not the operating point, at rest")
        reached = system.successors(self.states, self.inputs).fractions()
        misses = Points.of(difference([self.states[column] for column in self.next], reached))
        within(misses.sizes(), self.jump, "a column misses its successor in state {}")
        mixing = system.through_plant(self.state_mix, self.input_mix)
        jump = plus(misses.sizes(), mixing, self.state_mix)
        room = self._is_carried(jump, *self._mixed_sizes(), self._mixed_inputs)
        return f"{float(room):.2g} to spare"

    def goal(self) -> str:
        """If the carry test passes, e moves on by a block of generators, and G0 takes the rest."""
        system, n = self.system, self.system.n
        first = inverse(transposed(self.generators[:n]))
        moved = self._O.mapped(self.closed_loop).fractions()
        slips = difference(moved[:-n], self.generators[n:]) or [[ZERO] * n]
        innovation_error, test_error = self._carry_errors()
        rest = plus(Points.of(slips).sums(), spread(self.closed_loop, self.fit), innovation_error)
        used = plus(
            spread(product(first, inverse(self.carry_rows)), plus(self.carry_limits, test_error)),
            Points.of(moved[-n:]).mapped(first).sums(),
            spread(first, rest),
        )
        room = within(used, [ONE] * n, "under u = K x, a state may leave O along generator {}")
        H, h = system.U
        within(self._O.mapped(product(H, self.K)).sums(), h, "K O breaks row {} of U")
        return f"{len(self.generators):,} generators, {float(room):.2g} of the first to spare"

    def plans(self) -> str:
        system = self.system
        states, inputs = self._limits("state", system.n), self._limits("input", system.d)
        state_size, input_size = map(larger, (states.size, inputs.size), self._mixed_sizes())

        def input_support(rows: Matrix) -> Vector:
            return larger(inputs.support("clamp", rows), self._mixed_inputs(rows))

        jump = plus(self.jump, system.successor_error(state_size, input_size))
        room = min(
            self._inside_X(states.support("X", system.X[0]), state_size, "a plan"),
            self._is_carried(jump, state_size, input_size, input_support),
        )
        return f"{float(room):.2g} to spare"

    def descent(self) -> str:
        cost, J = Cost(self.system), self.system.costs("tube_costs")
        onward = [J[column] for column in self.next]
        needed = plus(cost.of(cost.Q, self.states), cost.of(cost.R, self.inputs), onward)
        return descends(needed, J, cost.ceilings(J, max(self.jump)))

    def _inside_X(self, nominal: Vector, size: Vector, what: str) -> Fraction:
        H, h = self.system.X
        error = plus(self.fit, self.system.read_error(plus(size, self.error_size)))
        reach = plus(nominal, self._O.mapped(H).sums(), spread(H, error))
        return within(reach, h, f"the tube around {what} breaks row {{}} of X")

    def _is_carried(
        self,
        jump: Vector,
        state_size: Vector,
        input_size: Vector,
        nominal_inputs: Callable[[Matrix], Vector],
    ) -> Fraction:
        """The next call passes the carry test, if the nominal state jumps by no more than this."""
        system, gamma = self.system, self.system.gamma
        size = plus(state_size, self.error_size)
        read = system.read_error(size)
        within(plus(size, read), [FAR_OUTSIDE] * system.n, "state {} is too large for the frame")
        feedback_error = times(gamma(system.n + 2), spread(self.K, self.error_size))
        input_error = plus(feedback_error, times(gamma(1), input_size))

        def input_support(rows: Matrix) -> Vector:
            gains = product(rows, self.K)
            feedback = plus(self._O.mapped(gains).sums(), spread(gains, self.fit))
            return plus(nominal_inputs(rows), feedback, spread(rows, input_error))

        applied = plus(input_error, system.write_error(input_support))
        innovation_error, test_error = self._carry_errors()
        error = plus(jump, system.through_plant(read, applied), read, innovation_error)
        disturbance = folded(system.disturbance(both_ways(self.carry_rows)))
        reach = plus(disturbance, spread(self.carry_rows, error), test_error)
        return within(reach, self.carry_limits, "a disturbance in W may fail carry row {}")

    def _carry_errors(self) -> tuple[Vector, Vector]:
        """Of the innovation e+ - (A + B K) e that is_carried computes, and of its rows."""
        system, n, gamma = self.system, self.system.n, self.system.gamma
        held = system.c.matrix("tube_closed_loop", n, n)
        expected = times(1 + gamma(n + 1), spread(held, self.error_size))
        # A innovation that passes is at most |C^-1| (limits + gamma |C| its size).
        back = inverse(self.carry_rows)
        leak = gamma(n) * max(spread(back, spread(self.carry_rows, [ONE] * n)))
        require(leak < 1, "tube_carry_rows are nearly singular")
        passing = spread(back, self.carry_limits)
        size = [entry + leak * max(passing) / (1 - leak) for entry in passing]
        innovation_error = plus(
            spread(difference(held, self.closed_loop), self.error_size),
            times(gamma(n + 2), expected),
            times(gamma(2), size),
        )
        return innovation_error, times(gamma(n), spread(self.carry_rows, size))

    def _limits(self, kind: str, width: int) -> Region:
        """Where the nominal states, or inputs, of a verified plan lie."""
        c, name = self.system.c, f"tube_{kind}"
        count = c.count(f"{kind.upper()}_ROWS")
        rows = both_ways(c.matrix(f"{name}_rows", count, width))
        limits = c.vector(f"{name}_upper", count) + times(-1, c.vector(f"{name}_lower", count))
        kept = [row for row, limit in enumerate(limits) if limit < UNLIMITED]
        H, h = [rows[row] for row in kept], [limits[row] for row in kept]
        return Region(f"{name}_rows", H, h, self.system.witness, self.system.gamma(width))

    def _mixed_states(self, rows: Matrix) -> Vector:
        return plus(self._X.support(rows), spread(rows, self.state_mix))

    def _mixed_inputs(self, rows: Matrix) -> Vector:
        return plus(self._U.support(rows), spread(rows, self.input_mix))

    def _mixed_sizes(self) -> tuple[Vector, Vector]:
        return plus(self._X.sizes(), self.state_mix), plus(self._U.sizes(), self.input_mix)
