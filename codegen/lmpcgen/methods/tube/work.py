"""The most instructions that the tube's hooks can take, function by function of its C.

Every row is taken to be broken, and the active set to be full, at every turn. A row can only be
dropped after it was added: by a unit of this call's budget, or by an earlier call.
"""

from dataclasses import dataclass

from lmpcgen.emit.cdata import CData
from lmpcgen.emit.work import CALL, MOVE, TERM, TEST, TURN, sizes_of
from lmpcgen.library.work import Bound, WorkBound

_PASSES = 2  # of Gram-Schmidt
_ROTATION = 8  # of a pair: two loads, four products, two stores
_REGISTERS = 24  # of the FPU's 32, that can hold vectors through a loop


def _term(held: int) -> int:
    """Of a dot product, in a loop that keeps `held` reals in registers if it can."""
    return TERM - 1 if held <= _REGISTERS else TERM + 1


def tube_work(data: CData) -> WorkBound:
    sizes = sizes_of(data)
    n, d, p = sizes["NX"], sizes["NU"], sizes["VARIABLES"]
    plan, solver = _Plan(n, d, p, sizes["ROWS"], sizes["CARRY_ROWS"]), _Solver(p)
    centre = p * (n * _term(n) + TURN + 2) if sizes["HAS_CENTRE"] else 0
    lay_out = 4 * CALL + 3 * p * (MOVE + TURN) + centre
    search = lay_out + p * plan.set_limit + solver.settle + plan.is_dearer + plan.adopt
    rescan = plan.none_still_broken + 2 * plan.is_dearer + plan.adopt
    unit = 2 * CALL + plan.write_worst + solver.add_and_drop + rescan
    find_plan = 2 * CALL + plan.measure + search + plan.adopt + n * (MOVE + TURN)
    most = sizes["MOST_ROWS_ADDED"]
    # The carry test runs for the goal, for the plan, and for the fallback.
    looks = 3 * (plan.is_carried + sizes["NR"] * (3 + TEST + TURN))
    looks += sizes["NR"] * (10 + 4 * TEST + TURN)  # offset-free action may aim anew in a step
    # After the last unit, the listed rows are not looked at again.
    step = Bound(looks + find_plan + plan.follow, -plan.none_still_broken, unit, most)
    return WorkBound(step, step, Bound(find_plan + most * unit))


@dataclass(frozen=True)
class _Plan:
    """tube/plan.h and tube/native.h."""

    n: int
    d: int
    p: int
    rows: int
    carry_rows: int

    set_limit = 20 + TURN

    @property
    def is_carried(self) -> int:
        row = (self.n * _term(self.n) if self.carry_rows else 1) + 2 * TEST + TURN
        return 2 * CALL + 5 * self.n + max(self.carry_rows, self.n) * row

    @property
    def follow(self) -> int:
        n, d, p = self.n, self.d, self.p
        term = _term(n + d + p)
        inputs = d * ((n + p) * term + TURN + MOVE)
        advance = p * (p * term + 7 + TURN)
        change = n * ((n + d) * term + TURN + MOVE)
        return 3 * CALL + inputs + advance + change + (2 * n + d + p) * MOVE

    @property
    def is_dearer(self) -> int:
        return CALL + self.p * (9 + TURN) + TEST

    @property
    def measure(self) -> int:
        box = self.n * (2 + 2 * TEST + TURN)
        return box + self.rows * (self.n * _term(self.n) + 3 + TURN)

    @property
    def _row(self) -> int:
        """Its value for a plan, and the test of that."""
        return self.p * _term(self.p) + 4 + TEST + TURN

    @property
    def adopt(self) -> int:
        screen, listing = 2 + TEST, 4
        keep = 2 * CALL + self.p * (4 * MOVE + TURN + TEST)  # and to see if it moves
        return CALL + self.rows * (screen + self._row + listing) + keep

    @property
    def none_still_broken(self) -> int:
        """`write_worst_row` when it finds none, which alone lets `adopt_plan` run again."""
        look_up = 8
        return 2 * CALL + self.p + self.rows * (look_up + self._row)

    @property
    def write_worst(self) -> int:
        ranking = 2 * TEST + 4
        return self.none_still_broken + self.rows * ranking + 5 * self.p + 2 * self.set_limit


@dataclass(frozen=True)
class _Solver:
    """solver/, for p variables. `active` counts the rows in the set."""

    p: int

    @property
    def settle(self) -> int:
        """With every warm row dropped, here or later in the call."""
        turns = sum(max(self._settling(a), self._enforcing(a)) for a in range(self.p + 1))
        return turns + sum(map(self._drop, range(1, self.p + 1))) + self._refine(self.p)

    @property
    def add_and_drop(self) -> int:
        """`enforce_row`, and dropping that row again."""
        p = self.p
        append = 2 * CALL + 3 * p * MOVE
        add = TERM * p + self._split(p) + self._enforcing(p) + append + self._refine(p)
        return 2 * CALL + add + self._enforcing(p) + self._drop(p)

    def _settling(self, active: int) -> int:
        multipliers = active * (2 * MOVE + TEST + 2 * TURN)
        own = 2 * CALL + self.p * (4 + TURN) + multipliers
        return own + self._refine(active) + self._split(active) + self._move + self._rates(active)

    def _enforcing(self, active: int) -> int:
        ratios, multipliers = active * (3 * TEST + 6 + TURN), active * (4 + TURN)
        return 4 * CALL + ratios + multipliers + self._rates(active) + 2 * self._move

    @property
    def _move(self) -> int:
        return CALL + self.p * (TERM + 1)

    @property
    def _projection(self) -> int:
        """Of a vector in registers: its product with a row, and then that row added to it."""
        loads = 1 if 2 * self.p <= _REGISTERS else 2 if self.p <= _REGISTERS else 5
        return self.p * (2 + loads) + TEST + TURN

    def _split(self, active: int) -> int:
        one_pass = active * (self._projection + 4) + self.p * _term(self.p) + 2 * TEST
        return 2 * CALL + 4 * self.p * MOVE + _PASSES * one_pass

    def _refine(self, active: int) -> int:
        return 2 * CALL + 2 * self.p * MOVE + active * (self._projection + min(self.p, 12) + 10)

    def _rates(self, active: int) -> int:
        return CALL + self.p * (MOVE + 2) + active * (6 + (active - 1) * _term(self.p) // 2)

    def _drop(self, active: int) -> int:
        """The first row, behind which all the others must be turned."""
        left = active - 1
        turning = left * (4 * CALL + (self.p + 1) * _ROTATION)
        triangle = left * (left - 1) // 2 * (_ROTATION + MOVE + 2 * TURN)
        return 3 * CALL + turning + triangle + active * ((self.p + 3) * MOVE + 2 * TURN)
