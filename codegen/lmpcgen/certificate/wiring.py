"""From the user's problem to the plain one. Follows templates/runtime/wiring.h.

The other claims keep the plain state inside the plain X, for every disturbance in the plain W.
These show that the loop as it is wired gives no other disturbance, and that its true state, its
input and that input's change are then within the user's limits.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from lmpcgen.certificate.estimation import HELD, Estimation, at_most, through
from lmpcgen.certificate.exact import (
    ONE,
    ZERO,
    Vector,
    both_ways,
    dot,
    exactly,
    folded,
    identity,
    inverse,
    larger,
    magnitudes,
    minus,
    plus,
    require,
    times,
    within,
)
from lmpcgen.certificate.polytopes import box_support
from lmpcgen.certificate.system import System

Rows = dict[tuple[Fraction, ...], Fraction]  # the tightest limit of each row


def _rows(region: dict[str, Any]) -> Rows:
    rows: Rows = {}
    for row, limit in zip(exactly(region["H"]), map(Fraction, region["h"]), strict=True):
        rows[tuple(row)] = min(limit, rows.get(tuple(row), limit))
    return rows


def _limit(rows: Rows, row: Vector, name: str) -> Fraction:
    require(tuple(row) in rows, f"the plain {name} lacks a row")
    return rows[tuple(row)]


class WiringProof:
    def __init__(self, system: System) -> None:
        self.system, self.c, self.plain = system, system.c, system.table.problem
        self.given = self.plain["wiring"]["given"]
        self.rated = self.c.indices("rated_inputs") if self.c.count("RATED") else []

    def claims(self) -> dict[str, Callable[[], str]]:
        return {"estimate": self.estimate, "reduction": self.reduction, "rates": self.rates}

    @cached_property
    def _errors(self) -> Estimation:
        return Estimation(self.system)

    def estimate(self) -> str:
        """By induction: errors within the claimed bound lead to another such."""
        errors = self._errors
        found = folded([errors.error(axis) for axis in both_ways(identity(errors.n))])
        within(found, errors.claimed, "the error in state {} may pass its bound")
        if self.given.get("sensor"):
            innovations = folded(list(map(errors.innovation, both_ways(identity(len(errors.C))))))
            within(innovations, errors.plausible, "a sound reading {} may be doubted")
        share = max(error / size for error, size in zip(found, errors.range, strict=True))
        return f"off by at most {float(share):.2g} of a range"

    def reduction(self) -> str:
        self._match_plant()
        self._match_disturbance()
        errors, plain = self._errors, _rows(self.plain["X"])
        wanted, zeros = _rows(self.given["X"]), [ZERO] * len(self.rated)
        for axis in both_ways(identity(errors.n)):  # the ranges, on which the rounding rests
            edge = dot(axis, errors.x_op) + at_most(axis, errors.range)
            wanted[tuple(axis)] = min(edge, wanted.get(tuple(axis), edge))
        rows, limits = [list(row) for row in wanted], list(wanted.values())
        reach = [_limit(plain, row + zeros, "X") + errors.unforeseen(row) for row in rows]
        within(reach, limits, "the true state may break row {} of X")
        if errors.delay:
            within(list(map(self._before_delay, rows)), limits, "a start may break row {} of X")
        return f"{len(rows)} rows of X, a delay of {errors.delay}"

    def _match_plant(self) -> None:
        errors, rated = self._errors, self.rated
        distinct = rated == sorted(set(rated) & set(range(errors.d)))
        require(distinct and self.c.count("RATED") == len(rated), "rated_inputs is damaged")
        axes, zeros = identity(errors.d), [ZERO] * len(rated)
        A = [a + [b[j] for j in rated] for a, b in zip(errors.A, errors.B, strict=True)]
        expected = {
            "A": A + identity(errors.n + len(rated))[errors.n :],
            "B": errors.B + [axes[j] for j in rated],
            "offset": [errors.offset + zeros],
            "x_op": [errors.x_op + [errors.u_op[j] for j in rated]],
            "u_op": [[ZERO if j in rated else u for j, u in enumerate(errors.u_op)]],
        }
        for key, matrix in expected.items():
            held = self.plain.get(key, [0] * self.system.n)
            held = exactly(held if key in ("A", "B") else [held])
            require(held == matrix, f"the plain {key} is not that of the problem")

    def _match_disturbance(self) -> None:
        errors, W = self._errors, self.plain["W"]
        require(not W["corners"] and len(W["lower"]) == self.system.n, "the plain W is damaged")
        # Between an input and the last one plus its change: one of the two was rounded.
        sizes = larger(errors.largest_input, self._largest_change)
        slip = [self.system.gamma(1) * sizes[j] + self.system.underflow for j in self.rated]

        def support(row: Vector) -> Fraction:
            pushed = through(row[: errors.n], errors.B)
            held = plus([pushed[j] for j in self.rated], row[errors.n :])
            return errors.surprise(row[: errors.n]) + at_most(held, slip)

        lower, upper = exactly([W["lower"], W["upper"]])
        found = list(map(support, both_ways(inverse(exactly(W["E"])))))
        within(found, upper + times(-1, lower), "the loop may leave the plain W by side {}")

    def _before_delay(self, row: Vector) -> Fraction:
        """The most that a true state has of this row, if begin_estimate passed its forecast."""
        errors = self._errors
        H, h = self.c.halfspaces("early_rows", errors.n)
        at = exactly(self.plain["X"]["H"]).index(row + [ZERO] * len(self.rated))
        misread = plus(
            magnitudes(minus(H[at], row)), times(self.system.gamma(errors.n), magnitudes(H[at]))
        )
        if sum(map(bool, row)) == 1 and max(magnitudes(row)) == ONE:  # these bound the forecast
            require(H[at] == row and h[at] <= at_most(row, errors.range), "early_rows are too wide")
        tested = h[at] + dot(misread, errors.range) + errors.n * self.system.underflow
        return dot(row, errors.x_op) + tested + errors.early(row)

    @cached_property
    def _largest_change(self) -> Vector:
        return folded(magnitudes(self.c.vector("input_upper") + self.c.vector("input_lower")))

    def rates(self) -> str:
        """Whatever the status."""
        c, d, gamma = self.c, self.system.d, self.system.gamma
        lowest, highest = c.vector("input_lower", d), c.vector("input_upper", d)
        for j, rate in enumerate(self.given.get("rate") or []):
            change = highest[j] - lowest[j]
            if j in self.rated:
                require(lowest[j] <= 0 <= highest[j], f"input {j} cannot be held")
                change = self._largest_change[j] * (1 + gamma(2)) + self.system.underflow
                change += (gamma(1) + HELD) * self._errors.largest_input[j]
            require(rate is None or change <= Fraction(rate), f"input {j} may pass its rate")
        if self.rated:
            self._rated_limits()
        else:
            plain, wanted = _rows(self.plain["U"]), _rows(self.given["U"])
            held = [_limit(plain, list(row), "U") for row in wanted]
            within(held, list(wanted.values()), "the plain U passes row {} of U")
        return f"{len(self.rated)} with a rate limit"

    def _rated_limits(self) -> None:
        """give_input's limits keep u inside U, and do not act on a plain state inside its X."""
        c, d, n, rated = self.c, self.system.d, self._errors.n, self.rated
        lower, upper = c.vector("true_lower", d), c.vector("true_upper", d)
        rest = c.vector("resting_input", d)
        within(lower + rest, rest + upper, "resting_input is outside its limits")
        X, U = _rows(self.plain["X"]), _rows(self.plain["U"])
        for j, axis in enumerate(identity(d)):
            if j in rated:
                own = [ZERO] * n + [axis[k] for k in rated]
                held = [_limit(X, own, "X"), _limit(X, times(-1, own), "X")]
                within(held, [upper[j], -lower[j]], f"the plain X passes a limit of input {j}")
            else:
                lower[j], upper[j] = -_limit(U, times(-1, axis), "U"), _limit(U, axis, "U")
        joint = iter(zip(*c.halfspaces("joint_rows", d), strict=True))
        largest = self._errors.largest_input
        for row, limit in ((list(row), limit) for row, limit in _rows(self.given["U"]).items()):
            reach = box_support(lower, upper, row)
            if sum(map(bool, row)) > 1:
                stored, tested = next(joint, (row, reach))
                others = [ZERO if j in rated else value for j, value in enumerate(row)]
                error = at_most(minus(stored, row), largest) + d * self.system.underflow
                error += self.system.gamma(d + 1) * at_most(stored, largest)
                kept = _limit(X, [ZERO] * n + [row[j] for j in rated], "X")
                highest = max(kept + box_support(lower, upper, others), dot(row, rest))
                require(highest + error <= tested, "a safe input may fail joint_rows")
                reach = tested + error
            require(reach <= limit, "an input may leave U")
        require(next(joint, None) is None, "joint_rows has a row that U has not")
