"""Upper bounds on the instructions of a call, on a Cortex-M4F with GCC at -O2."""

import math
from dataclasses import dataclass, replace
from typing import Any

CYCLES_PER_INSTRUCTION = 1.5  # a rule of thumb, for turning a count into time
LARGEST_BUDGET = 2**32 - 1


def instructions_in(period: float, clock: float) -> int:
    """How many fit a period in seconds, at a clock in MHz."""
    return int(round(period * clock * 1e6 / CYCLES_PER_INSTRUCTION, 6))


def clock_for(instructions: int, period: float) -> float:
    """The least clock in MHz at which they fit a period in seconds."""
    return instructions * CYCLES_PER_INSTRUCTION / period / 1e6


def rounded_up(clock: float) -> float:
    """To three digits, so that a clock that is advised does suffice."""
    unit = 10.0 ** (math.floor(math.log10(clock)) - 2)
    return math.ceil(clock / unit) * unit


@dataclass(frozen=True)
class Bound:
    """As a function of the work budget."""

    base: int  # with a budget of 0
    setup: int = 0  # more with any other
    per_unit: int = 0
    most_units: int = LARGEST_BUDGET  # that a call can use

    def at(self, budget: int | None) -> int:
        units = min(budget or 0, self.most_units)
        return self.base + (self.setup + self.per_unit * units if units else 0)

    def plus(self, instructions: int) -> "Bound":
        return replace(self, base=self.base + instructions)

    def largest_budget(self, instructions: int, wanted: int) -> int | None:
        """Up to `wanted`, with which a call takes no more. None if even 0 is too much."""
        if self.at(wanted) <= instructions:
            return wanted
        if self.base > instructions:
            return None
        return max((instructions - self.base - self.setup) // max(self.per_unit, 1), 0)


@dataclass(frozen=True)
class WorkBound:
    """For any sample, even one that is not finite or far outside, once NAME_start has run."""

    step: Bound
    safe_policy: Bound
    start: Bound

    @staticmethod
    def from_dict(record: dict[str, Any]) -> "WorkBound":
        calls = {call: {k: int(v) for k, v in dict(each).items()} for call, each in record.items()}
        return WorkBound(**{call: Bound(**terms) for call, terms in calls.items()})
