"""What `check` reports, and the tally in which it gathers each finding."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

COST_LIMIT = 1e-4
COST = "relative excess cost"
# Giving up is safe, and the status says so. A solver that often does is broken all the same.
UNSOLVED_SHARE = 0.05
_SHOWN = 3  # failures per finding


@dataclass(frozen=True)
class Finding:
    """One kind of comparison. `worst` is the largest value of its `measure`, if it has one."""

    name: str
    passed: bool
    count: int
    measure: str | None
    worst: float | None
    limit: float | None
    unsolved: int  # cases in which the reference has a solution, and the C gave up
    failures: tuple[str, ...]  # the first few
    remark: str = ""

    def lines(self) -> list[str]:
        text = f"{self.count:,} compared"
        if self.worst is not None:
            text += f", {self.measure} at most {self.worst:.1e} (limit {self.limit:.0e})"
        if self.unsolved:
            text += f", {self.unsolved} unsolved"
        if self.remark:
            text += f": {self.remark}"
        head = f"  {'ok' if self.passed else 'FAILED':8}{self.name:20}{text}"
        return [head, *(f"{'':10}{failure}" for failure in self.failures)]


@dataclass(eq=False)
class Tally:
    """A finding in the making."""

    name: str
    measure: str | None = None
    limit: float | None = None
    count: int = 0
    values: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    unsolved: list[str] = field(default_factory=list)
    remark: str = ""

    def require(self, holds: bool, failure: str) -> bool:
        self.count += 1
        if not holds:
            self.failures.append(failure)
        return holds

    def add(self, value: float | None, where: str) -> None:
        """One value of the measure. NaN fails, and None is no comparison at all."""
        assert self.limit is not None
        if value is None:
            return
        if math.isfinite(value):
            self.values.append(float(value))
        self.require(value <= self.limit, f"{where}: {self.measure} {value:.2g}")

    def give_up(self, where: str) -> None:
        self.count += 1
        self.unsolved.append(f"{where}: the reference has a solution, and the C has none")

    def finding(self) -> Finding:
        too_often = len(self.unsolved) > math.ceil(UNSOLVED_SHARE * (self.count - 1))
        failures = self.failures + (self.unsolved if too_often else [])
        if len(failures) > _SHOWN:
            failures = [*failures[:_SHOWN], f"and {len(failures) - _SHOWN} more"]
        return Finding(
            name=self.name,
            passed=not failures,
            count=self.count,
            measure=self.measure,
            worst=max(0.0, *self.values) if self.values else None,
            limit=self.limit,
            unsolved=len(self.unsolved),
            failures=tuple(failures),
            remark=self.remark,
        )


@dataclass(frozen=True)
class CheckResult:
    """The compiled library, set against its table and against the cvxpy reference."""

    findings: tuple[Finding, ...]
    constraints_only: bool = False  # its runtime is an earlier release's

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)

    @property
    def cost_gap(self) -> float | None:
        """The most by which the C's cost exceeded the optimum, relative. None if it never ran."""
        gaps = [f.worst for f in self.findings if f.measure == COST and f.worst is not None]
        return max(gaps, default=None)

    @property
    def headline(self) -> str:
        if not self.passed:
            return ", ".join(finding.name for finding in self.findings if not finding.passed)
        if self.constraints_only:
            return (
                "constraints alone, as an earlier lmpcgen made this library. "
                "Generate it again to compare its costs too"
            )
        count = sum(finding.count for finding in self.findings if finding.measure == COST)
        return f"{count:,} costs within {self.cost_gap or 0:.1e} of cvxpy's"

    def as_dict(self) -> dict[str, Any]:
        findings = [asdict(f) | {"failures": list(f.failures)} for f in self.findings]
        return {
            "passed": self.passed,
            "headline": self.headline,
            "cost_gap": self.cost_gap,
            "findings": findings,
        }

    def summary(self) -> str:
        verdict = f"Check {'passed' if self.passed else 'FAILED'}: {self.headline}."
        return "\n".join([verdict, *(line for f in self.findings for line in f.lines())])
