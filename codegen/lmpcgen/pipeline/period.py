"""The most capable library whose every step fits the sample period, by its bound on a step."""

import numbers
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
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
    policy, budget = asked[0].policy, asked[0].budget
    allowed = _work(asked).step.largest_budget(period.instructions, budget or 0)
    changes = []
    if allowed != (budget or 0):
        if not allowed and policy == "lmpc":
            policy, chosen = "safe", draft("safe", columns, None)
            changes.append("the safe policy alone")
        if _work(chosen).step.base > period.instructions:
            columns = _fewer_columns(lambda count: draft("safe", count, None), period, columns)
            chosen = draft("safe", columns, None)
            changes.append(f"{columns:,} columns")
        if (usual := chosen[0].budget) is not None:
            wanted = usual if budget is None else budget
            allowed = _work(chosen).step.largest_budget(period.instructions, wanted)
            chosen = draft(policy, columns, allowed)
            changes.append(f"a budget of {allowed:,}, down from {wanted:,}")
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


def _fewer_columns(draft: Callable[[int], Draft], period: Period, most: int) -> int:
    def least_work(columns: int) -> int:
        return _work(draft(columns)).step.base

    columns, least = columns_that_fit(least_work, most, period.instructions)
    if least <= period.instructions:
        return columns
    whole, cut = (rounded_up(clock_for(w, period.seconds)) for w in (least_work(most), least))
    smaller = f", or of {cut:g} MHz with the smallest table" if cut < whole else ""
    raise PeriodError(
        f"clock: {period}, and even the safe policy may take {min(least, least_work(most)):,}. "
        f"Nothing was written. Use a clock of {whole:g} MHz{smaller}. Or leave the clock out, and "
        "measure with `lmpcgen hil`: most steps take far less than this bound."
    )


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
