"""The worst step of a session, set beside the sample period."""

from dataclasses import dataclass

from lmpcgen.control.plant import plant_of
from lmpcgen.emit.emission import Options
from lmpcgen.emit.plant_data import plant_data
from lmpcgen.emit.work import library_work
from lmpcgen.library.folder import Library
from lmpcgen.library.work import CYCLES_PER_INSTRUCTION, clock_for, instructions_in, rounded_up
from lmpcgen.methods.choice import method_of


@dataclass(frozen=True)
class Timing:
    worst: int  # of all steps
    unit: str  # instructions, cycles or microseconds
    period: float  # in seconds
    clock: float | None  # the board's, in MHz
    remedy: str = ""  # should the period be missed

    @property
    def least_clock(self) -> float | None:
        """In MHz, at which the worst step fits."""
        if self.unit == "instructions":
            return clock_for(self.worst, self.period)
        return self.worst / self.period / 1e6 if self.unit == "cycles" else None

    @property
    def share(self) -> float | None:
        """Of the period, that the worst step takes on this board."""
        if self.least_clock is None:
            return self.worst / 1e6 / self.period
        return self.least_clock / self.clock if self.clock else None

    @property
    def missed(self) -> bool:
        return self.share is not None and self.share > 1

    @property
    def brief(self) -> str:
        """What the worst step takes."""
        if self.share is None:
            return f"{self.period:g} s at {self._least_clock}"
        at = f" at {self.clock:g} MHz" if self.least_clock else ""
        part = f"{self.share:,.2f} times" if self.missed else f"{self.share:.1%} of"
        return f"{part} {self.period:g} s{at}"

    @property
    def text(self) -> str:
        basis = f", at {CYCLES_PER_INSTRUCTION:g} cycles per instruction"
        return f"the worst step takes {self.brief}{basis * (self.unit == 'instructions')}"

    @property
    def warning(self) -> str:
        faster = f"use a clock of {self._least_clock}" if self.least_clock else "use a faster board"
        remedies = ", or ".join(filter(None, (self.remedy, faster)))
        return f"THE PERIOD IS MISSED: {self.text}. To meet it, {remedies}."

    @property
    def _least_clock(self) -> str:
        return f"{rounded_up(self.least_clock or 1):,g} MHz"


def remedy_for(library: Library, timing: Timing, *, counted: bool) -> str:
    """Besides a faster clock. It is `counted` if the library's bound holds for this board."""
    if counted and timing.clock and library.work:
        limit = instructions_in(timing.period, timing.clock)
        again = f"generate with --clock {timing.clock:g}"
        if allowed := library.work.step.largest_budget(limit, library.budget or 0):
            return f"{again}, which sets a budget of {allowed}"
        return f"{again}, which ships the safe policy" if _safe_policy_fits(library, limit) else ""
    if library.backend != "native":
        return "try the native back end"
    if library.precision != "float32":
        return "try --precision float32"
    return "try --policy safe or a smaller --budget" if library.policy == "lmpc" else ""


def _safe_policy_fits(library: Library, instructions: int) -> bool:
    table, options = library.table, Options(library.name, "native", "safe", "float32")
    plant = plant_of(table, binary=True)
    emission = method_of(table).emit(plant, options, plant_data(table, plant, options))
    work = library_work(emission, options)
    return work is not None and work.step.at(1) <= instructions
