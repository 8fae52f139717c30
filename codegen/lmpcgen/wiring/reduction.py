"""From the user's problem to the plain one that the methods solve, and from a table back."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lmpcgen.errors import NoSolutionError
from lmpcgen.learning.refusals import Refusal
from lmpcgen.problem.model import Problem
from lmpcgen.problem.system import listed
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table
from lmpcgen.wiring.errors import Errors
from lmpcgen.wiring.observer import observer, rough_errors
from lmpcgen.wiring.plain import plain_problem
from lmpcgen.wiring.ranges import Ranges
from lmpcgen.wiring.shares import Demand, in_words

_FILLED = 0.7  # of a limit: what a remedy aims for, since the gains will change with it
_OVER_ERROR = 1.05  # so that the certificate finds the estimate within what was assumed


@lru_cache(maxsize=4)
def reduced(problem: Problem) -> Problem:
    """The problem itself if it is plain. Raises NoSolutionError if no room is left in it."""
    if not (problem.sensor or problem.delay or problem.rate is not None):
        return problem
    ranges = Ranges.of(problem)
    _check_rates(ranges)
    L, K, note = observer(ranges)
    errors = errors_for(ranges, L)
    plain = plain_problem(errors)
    if plain.X.excess(plain.x_op) >= 0:
        raise _no_room(errors, K)
    lower, upper = problem.X.bounds()
    notes = [note] * bool(note) + [
        f"{problem.states[at].name} has no bound nearby, so the controller keeps it within "
        f"{ranges.state[at]:.4g} of the operating point. A start farther out widens that range."
        for at in np.flatnonzero(np.isinf(upper - lower))
    ]
    return replace(plain, notes=(*plain.notes, *filter(None, notes)))


def rescheduled(plain: Problem, given: Problem) -> Problem:
    """The plain problem of `given`, which differs from that of `plain` in its schedule at most."""
    if plain.wiring is None:
        return given
    fresh = plain_problem(errors_for(replace(ranges_of(plain), problem=given), plain.wiring.L))
    kept = {"X": plain.X, "W": plain.W, "notes": plain.notes}
    return replace(fresh, **kept, wiring=replace(plain.wiring, given=given))  # type: ignore[arg-type]


def ranges_of(plain: Problem) -> Ranges:
    assert plain.wiring is not None
    return Ranges(plain.given, plain.wiring.state_range, plain.wiring.input_range)


def true_ranges(table: Table) -> tuple[Array, Array]:
    """How far the true state and the input can be from the operating point."""
    wiring = table.problem.wiring
    return (wiring.state_range, wiring.input_range) if wiring else (table.scale, table.input_scale)


def errors_for(ranges: Ranges, L: Array) -> Errors:
    rough, axes = rough_errors(ranges, L), np.eye(ranges.problem.n)
    off = np.maximum(rough.error(axes), rough.error(-axes)) + rough.rounding.start
    return Errors(ranges, L, ranges.state + _OVER_ERROR * off)


def share_findings(table: Table) -> tuple[dict[str, Any], list[str]]:
    """What each cause takes of each limit: facts for --json, and lines to print."""
    wiring = table.problem.wiring
    if wiring is None:
        return {}, []
    ranges = ranges_of(table.problem)
    shares = Demand(ranges, table.K).by_cause(errors_for(ranges, wiring.L))
    lines = [f"  {name}: {in_words(wiring.given, parts)}" for name, parts in shares.items()]
    return {"limit_shares": shares}, ["of the room to each limit, these take:", *lines]


def reword(refusal: NoSolutionError, plain: Problem) -> None:
    """Give a refusal of the plain problem its start and its limits as the user wrote them."""
    if plain.wiring is None or not isinstance(refusal, Refusal):
        return
    text, given = str(refusal), plain.given
    if refusal.start is not None:
        index = np.abs(plain.learning.starts - refusal.start).sum(axis=1).argmin()
        start = given.learning.starts[index]
        if not np.allclose(start, refusal.start[: given.n]) or plain.n > given.n:
            text += f" Those numbers stand for the start {listed(start)} in the plain problem."
        refusal.start = start
    if refusal.sections:
        refusal.sections = ("state", "input")
        if given.sensor or given.delay:
            text += " That counts the errors of estimating and predicting as disturbance."
    refusal.args = (text,)


def _check_rates(ranges: Ranges) -> None:
    problem, (lower, upper) = ranges.problem, ranges.clamp
    for at, change in zip(ranges.rated, ranges.change, strict=True):
        name = problem.inputs[at].name
        if change <= ranges.input_error[at]:
            raise NoSolutionError(
                f"input.rate of {name} is too small beside its values for float32 to keep to it. "
                "Sample less often, or measure that input from a nearer origin."
            )
        if not lower[at] < problem.u_op[at] < upper[at]:
            raise NoSolutionError(
                f"{name} has a rate limit, so it needs room on both sides of the operating point, "
                f"where it is {problem.u_op[at]:g}. Move goal.input or goal.state inwards."
            )


def _no_room(errors: Errors, K: Array) -> Refusal:
    shares = Demand(errors.ranges, K).by_cause(errors)
    name = max(shares, key=lambda name: sum(shares[name].values()))
    total = sum(shares[name].values())
    refusal = Refusal(
        f"no room is left to the limit of {name}: with the best gains found, "
        + (
            f"these take of it {in_words(errors.problem, shares[name])}."
            if total < 1e6
            else "the operating point lies on it."
        )
    )
    refusal.sections = ("state", "input")
    if total < 1e6:
        refusal.widening, refusal.fitting = total / _FILLED, _FILLED / total
    return refusal
