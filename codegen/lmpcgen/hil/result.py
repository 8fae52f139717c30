"""What `hil` reports."""

from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median_low
from typing import Any

from lmpcgen.control.simulation import DisturbanceKind, Run, Status
from lmpcgen.hil.timing import Timing
from lmpcgen.library.work import instructions_in

HOST_TOLERANCE = 1e-3  # of an input's range; the same C on both sides usually gives exactly 0
COST_TOLERANCE = 0.05  # of the reference's cost: far more than two optimal controllers differ by


@dataclass(frozen=True, eq=False)
class TargetRun:
    """One closed loop with the target, and what each of its steps took."""

    run: Run
    disturbance: DisturbanceKind
    work: tuple[int | None, ...]
    in_goal: tuple[bool, ...]
    cost: float
    start_work: int | None = None  # of NAME_start, before the loop

    def as_dict(self, with_steps: bool) -> dict[str, Any]:
        totals = {
            "disturbance": self.disturbance,
            "violations": self.run.violations,
            "cost": self.cost,
        }
        steps = {
            "states": self.run.states.tolist(),
            "inputs": self.run.inputs.tolist(),
            "statuses": [int(status) for status in self.run.statuses],
            "work": list(self.work),
            "in_goal": list(self.in_goal),
        }
        return totals | steps if with_steps else totals


@dataclass(frozen=True)
class Work:
    """Work per step outside the goal set, where the controller has something to do."""

    steps: int
    median: int
    worst: int
    first: int | None  # the worst first step of a run
    later: int | None  # the worst of the others
    start: int | None  # the worst NAME_start, which is no step: the loop is not yet running

    @staticmethod
    def of(runs: tuple[TargetRun, ...]) -> "Work | None":
        counted = [
            (k, work)
            for run in runs
            for k, (work, inside) in enumerate(zip(run.work, run.in_goal, strict=True))
            if work is not None and not inside
        ]
        if not counted:
            return None
        return Work(
            steps=len(counted),
            median=median_low(work for _, work in counted),
            worst=max(work for _, work in counted),
            first=max((work for k, work in counted if k == 0), default=None),
            later=max((work for k, work in counted if k > 0), default=None),
            start=max(filter(None, (run.start_work for run in runs)), default=None),
        )


@dataclass(frozen=True)
class HostComparison:
    """Against the same library on this computer, under the same disturbances."""

    input_deviation: float  # the largest, as a share of the input's range
    status_changes: int


@dataclass(frozen=True)
class PythonComparison:
    """Against the cvxpy reference, over the beginnings of the first runs.

    Two optimal controllers drift apart where the best input is not unique, so only the cost counts.
    `check` holds the host's C to Python state by state, and the target is held to the host's C.
    """

    steps: int
    cost_gap: float  # relative, between closed loops under the same disturbances
    input_deviation: float  # the largest between those loops, in the user's units


@dataclass(frozen=True, eq=False)
class HilResult:
    """Closed loops with a target. Sizes are in bytes, and None where nothing measured them."""

    board: str
    port: str | None
    runs: tuple[TargetRun, ...]
    unit: str | None  # of work: instructions, cycles, microseconds or ticks
    period: float | None  # the problem's sample period, in seconds
    host: HostComparison
    python: PythonComparison
    flash: int | None
    ram: int | None  # static
    stack: int | None  # measured on the target
    retransmissions: int
    restarts: int
    logs: Path
    clock: float | None = None  # the board's, in MHz
    bound: int | None = None  # the library's, on a step at this budget, if counted for this core
    remedy: str = ""  # should the period be missed

    @property
    def emulated(self) -> bool:
        return self.port is None

    @property
    def violations(self) -> int:
        return sum(each.run.violations for each in self.runs)

    @property
    def statuses(self) -> dict[str, int]:
        counts = Counter(status for each in self.runs for status in each.run.statuses)
        return {status.name: counts[status] for status in Status}

    @property
    def steps(self) -> int:
        return sum(self.statuses.values())

    @property
    def cost(self) -> float:
        """The mean over the runs."""
        return sum(each.cost for each in self.runs) / len(self.runs)

    @property
    def host_deviation(self) -> float:
        return self.host.input_deviation

    @property
    def work(self) -> Work | None:
        return Work.of(self.runs)

    @property
    def worst(self) -> int | None:
        """Of all steps, also those inside the goal set."""
        return max((work for each in self.runs for work in each.work if work), default=None)

    @property
    def timing(self) -> Timing | None:
        if not (self.worst and self.period and self.unit) or self.unit == "ticks":
            return None
        return Timing(self.worst, self.unit, self.period, self.clock, self.remedy)

    @property
    def misses_period(self) -> bool:
        return self.timing is not None and self.timing.missed

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the speed or the cost, though the constraints held."""
        found = [self.timing.warning] if self.timing and self.timing.missed else []
        if self.bound and self.worst and self.worst > self.bound:
            found.append(
                f"A step took {self.worst:,} instructions, above the library's bound of "
                f"{self.bound:,}. Do not rely on that bound with this compiler."
            )
        if not self.python.cost_gap <= COST_TOLERANCE:
            remedy = "`lmpcgen check` shows whether the C is at fault."
            if self.statuses["FALLBACK"]:
                remedy = "Steps fell back: a larger budget, or a faster clock for it, would help."
            found.append(f"The cost is {self.python.cost_gap:.1%} above Python's. {remedy}")
        return found

    @property
    def failures(self) -> list[str]:
        lost = self.statuses["OUTSIDE"] + self.statuses["BAD_STATE"]
        checks = {  # written so that NaN fails
            f"{self.violations} constraint violations": self.violations == 0,
            f"{lost} steps without a guarantee": lost == 0,
            "inputs differ from the host's": self.host.input_deviation <= HOST_TOLERANCE,
            "statuses differ from the host's": self.host.status_changes == 0,
        }
        return [failure for failure, holds in checks.items() if not holds]

    @property
    def passed(self) -> bool:
        return not self.failures

    def as_dict(self, *, with_steps: bool = False) -> dict[str, Any]:
        """`with_steps` adds each run's states, inputs, statuses and work."""
        plain = (
            "passed failures board emulated port steps violations statuses cost host_deviation "
            "unit period flash ram stack retransmissions restarts clock bound misses_period "
            "warnings"
        )
        return {
            **{name: getattr(self, name) for name in plain.split()},
            "work": asdict(self.work) if self.work else None,
            "period_taken": self.timing and self.timing.brief,
            "python": asdict(self.python),
            "logs": str(self.logs),
            "runs": [run.as_dict(with_steps) for run in self.runs],
        }

    def summary(self) -> str:
        where = f"emulated {self.board}" if self.emulated else f"{self.board} at {self.port}"
        verdict = "passed" if self.passed else f"FAILED ({'; '.join(self.failures)})"
        verdict += ", but it MISSES THE PERIOD" * (self.passed and self.misses_period)
        statuses = ", ".join(f"{count:,} {name}" for name, count in self.statuses.items() if count)
        start = self.work and self.work.start
        sizes = {"flash": self.flash, "static RAM": self.ram, "stack": self.stack}
        rows = {
            "steps": f"{self.steps:,} in {len(self.runs)} runs: {statuses}",
            "violations": str(self.violations),
            "mean cost": f"{self.cost:.6g}",
            "vs Python": f"cost {self.python.cost_gap:+.3%}, inputs within "
            f"{self.python.input_deviation:.2g} (optimal inputs may differ)",
            "vs host C": f"inputs within {self.host_deviation:.2g} of their range",
            "work": self._work_text(),
            "start": f"at worst {start:,} {self.unit}, before the loop" if start else "",
            "bound": self._bound_text(),
            "period": self.timing.text if self.timing else "",
            "memory": ", ".join(f"{size:,} B {name}" for name, size in sizes.items() if size),
            "link": f"recovered from {self.restarts} restarts" if self.restarts else "",
            "logs": str(self.logs),
        }
        lines = [f"  {title:12}{text}" for title, text in rows.items() if text]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([f"HIL on {where}: {verdict}.", *lines])

    def _work_text(self) -> str:
        work = self.work
        if work is None:
            return "no step left the goal set" if self.unit else "not measured: no clock here"
        starts_slowly = work.later is not None and work.later < work.worst
        later = f" ({work.later:,} after the first step)" if starts_slowly else ""
        return (
            f"{self.unit} per step outside the goal set: "
            f"median {work.median:,}, worst {work.worst:,}{later}"
        )

    def _bound_text(self) -> str:
        if self.bound is None:
            return ""
        text = f"no step can take over {self.bound:,} instructions"
        if self.period and self.clock and self.bound > instructions_in(self.period, self.clock):
            text += ", which is more than the period holds"
        return text
