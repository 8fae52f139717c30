"""What a campaign reports."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmpcgen.control.simulation import Run, Status
from lmpcgen.methods.queries import stage_costs
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


@dataclass(frozen=True, eq=False)
class Campaign:
    """Closed-loop runs of equal length. It passes if every step kept its guarantee."""

    table: Table
    policy: str
    runs: tuple[Run, ...]

    @cached_property
    def costs(self) -> Array:
        """The summed stage cost of each run."""
        states = np.vstack([run.states[:-1] for run in self.runs])
        inputs = np.vstack([run.inputs for run in self.runs])
        stages = stage_costs(self.table, states, inputs)
        return np.asarray(stages.reshape(len(self.runs), -1).sum(axis=1))

    @property
    def violations(self) -> int:
        """States outside X plus inputs outside U, at zero tolerance."""
        return sum(run.violations for run in self.runs)

    @cached_property
    def statuses(self) -> dict[str, int]:
        counts = Counter(status for run in self.runs for status in run.statuses)
        return {status.name: counts[status] for status in Status}

    @property
    def steps(self) -> int:
        return sum(self.statuses.values())

    @property
    def passed(self) -> bool:
        return not (self.violations or self.statuses["OUTSIDE"] or self.statuses["BAD_STATE"])

    def as_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "policy": self.policy,
            "runs": len(self.runs),
            "steps": self.steps,
            "violations": self.violations,
            "statuses": dict(self.statuses),
            "mean_cost": float(self.costs.mean()),
        }

    def summary(self) -> str:
        statuses = ", ".join(f"{count:,} {name}" for name, count in self.statuses.items() if count)
        return (
            f"Campaign {'passed' if self.passed else 'FAILED'}: {self.steps:,} steps in "
            f"{len(self.runs):,} runs of the {self.policy} policy, {self.violations:,} violations "
            f"({statuses}), mean cost {self.costs.mean():.6g}."
        )
