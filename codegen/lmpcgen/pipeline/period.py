"""The most capable library whose every step fits the sample period, by its bound on a step."""

import numbers
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from lmpcgen.control.simulation import Policy
from lmpcgen.emit.emission import Options
from lmpcgen.emit.writing import write_library
from lmpcgen.errors import CheckError, InputError, MissingToolError
from lmpcgen.library.folder import Library
from lmpcgen.library.work import (
    CYCLES_PER_INSTRUCTION,
    WorkBound,
    clock_for,
    instructions_in,
    rounded_up,
)
from lmpcgen.pipeline.fitting import columns_that_fit
from lmpcgen.problem.model import Problem

Draft = tuple[Library, dict[str, str | bytes]]  # a library that is not on disk yet, and its files
Drafter = Callable[[Policy, int, int | None], Draft]  # from a policy, columns and a budget

_FASTEST = 1e5  # MHz. Anything above it was given in Hz


class PeriodError(CheckError):
    """No library of this table fits the period."""

    least_clock: float | None = None  # in MHz, at which one does


def check_clock(clock: object, problem: Problem, options: Options) -> None:
    if not isinstance(clock, numbers.Real) or isinstance(clock, bool):
        raise InputError(f"clock: got {clock!r}. Give a number of MHz, such as 168.")
    if not 0 < float(clock) <= _FASTEST:
        raise InputError(f"clock: got {clock}. Give it in MHz, above zero, such as 168.")
    if problem.dt is None:
        raise InputError(
            "clock: this table has no sample period to fit. Give dt in [system], and learn again."
        )
    if options.backend != "native" or options.precision != "float32":
        raise InputError(
            "clock: only the native back end in float32 has a bound on its steps. "
            "Use that, or leave the clock out and measure with `lmpcgen hil`."
        )


@dataclass(frozen=True)
class Period:
    seconds: float
    clock: float  # in MHz
    follows_target: bool

    @property
    def instructions(self) -> int:
        return instructions_in(self.seconds, self.clock)

    def __str__(self) -> str:
        return (
            f"{self.seconds:g} s holds {self.instructions:,} instructions at {self.clock:g} MHz "
            f"and {CYCLES_PER_INSTRUCTION:g} cycles each"
        )


def fit_period(
    draft: Drafter, period: Period, policy: Policy, columns: int, budget: int | None
) -> Draft:
    """Give up as little as will do: some of the budget, then the optimiser, then columns."""
    asked = chosen = draft(policy, columns, budget)
    policy, wanted, changes = asked[0].policy, asked[0].budget, []
    if _work(asked).step.at(wanted) > period.instructions:
        kept = columns
        if _work(asked).step.at(1) > period.instructions:
            policy, kept = _lesser(draft, period, asked[0], columns)
            changes += ["the safe policy alone"] * (policy != asked[0].policy)
            changes += [f"{kept:,} columns"] * (kept < columns)
        chosen = draft(policy, kept, None)
        if wanted is not None and chosen[0].budget is not None:
            allowed = _work(chosen).step.largest_budget(period.instructions, wanted)
            chosen = draft(policy, kept, allowed)
            changes += [f"a budget of {allowed:,}, down from {wanted:,}"] * (allowed != wanted)
    library, files = chosen
    note = f"{period}, and a step takes at most {_work(chosen).step.at(library.budget):,}"
    extra: float | None = 0.0
    if changes:
        extra = _extra_cost(chosen, asked)
        price = "not measured: no C compiler" if extra is None else f"{extra:+.1%}"
        note += f", with {' and '.join(changes)}. Closed-loop cost: {price}"
    notes = (f"{note}.", *library.notes)
    return replace(library, clock=period.clock, extra_cost=extra, notes=notes), files


def _work(draft: Draft) -> WorkBound:
    if draft[0].work is None:
        raise PeriodError(
            "clock: this library has no bound on its steps. Leave the clock out, and measure "
            "with `lmpcgen hil`."
        )
    return draft[0].work


def _lesser(draft: Drafter, period: Period, asked: Library, most: int) -> tuple[Policy, int]:
    """The policy and the columns, when not even one unit of the budget fits.

    A safe policy that has a budget needs it to recover from a kick, and to follow a set-point.
    So there, columns go before the last unit does.
    """

    def least_work(policy: Policy, budget: int, columns: int) -> int:
        return _work(draft(policy, columns, None)).step.at(budget)

    tries: list[tuple[Policy, int]] = [("safe", 0)]
    if asked.budget and draft("safe", most, None)[0].budget is not None:
        tries = [(asked.policy, 1), *(() if period.follows_target else tries)]
    for policy, budget in tries:
        measure = partial(least_work, policy, budget)
        columns, least = columns_that_fit(measure, most, period.instructions)
        if least <= period.instructions:
            return policy, columns
    whole, cut = (rounded_up(clock_for(w, period.seconds)) for w in (measure(most), least))
    smaller = f", or of {cut:g} MHz with the smallest table" if cut < whole else ""
    error = PeriodError(
        f"clock: {period}, and even the simplest step may take {min(least, measure(most)):,}. "
        f"Nothing was written. Use a clock of {whole:g} MHz{smaller}. Or leave the clock out, and "
        "measure with `lmpcgen hil`: most steps take far less than this bound."
    )
    error.least_clock = min(whole, cut)
    raise error


def _extra_cost(limited: Draft, free: Draft) -> float | None:
    from lmpcgen.pipeline.pricing import extra_cost  # it is slow to import

    with tempfile.TemporaryDirectory() as scratch:
        written = []
        for folder, (library, files) in {"limited": limited, "free": free}.items():
            written.append(replace(library, path=Path(scratch, folder)))
            write_library(written[-1], files)
        try:
            return extra_cost(*written)
        except MissingToolError:
            return None
