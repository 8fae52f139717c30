"""Closed loops with the C: a few judged at every step, and many for their constraints."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.control.simulation import (
    Controller,
    DisturbanceKind,
    Run,
    Status,
    make_disturbance,
    simulate,
)
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.comparison import GUARANTEED, Comparison, Conduct
from lmpcgen.support.arrays import Array

_KINDS: tuple[DisturbanceKind, ...] = ("vertex", "adversarial", "random")


@dataclass(frozen=True, eq=False)
class Judged:
    """A Controller that has the comparison judge each step, warm starts and all."""

    comparison: Comparison

    def reset(self) -> None:
        self.comparison.reset()

    def start(self, x: Array) -> Status:
        return self.comparison.probe.start(x)

    def set_target(self, r: Array) -> int:
        return self.comparison.probe.set_target(r)

    def step(self, x: Array) -> tuple[Array, Status]:
        return self.comparison.compare_step(
            Case(x, "in a loop at", False), self.comparison.closed_loop
        )


def close_loops(
    conduct: Conduct,
    controller: Controller,
    starts: list[Case],
    steps: int,
    rng: np.random.Generator,
) -> None:
    """From states of the safe set, with the probe or with a `Judged` one."""
    problem = conduct.probe.table.problem
    for index, start in enumerate(starts):
        kind = _KINDS[index % len(_KINDS)]
        run = simulate(problem, controller, start.x, steps, make_disturbance(problem, kind, rng))
        where = f"from {start} under {kind} disturbances"
        if conduct.probe.table.margin:
            kept = all(status in GUARANTEED for status in run.statuses)
            conduct.statuses.require(kept, f"{where}: the guarantee was lost")
            conduct.constraints.require(not run.violations, f"{where}: a constraint was broken")
        else:
            conduct.constraints.require(_holds_to_rounding(conduct, run), f"{where}: x left X")


def _holds_to_rounding(conduct: Conduct, run: Run) -> bool:
    """Without a margin, all that is claimed: X holds roughly, while the status says so."""
    plant = conduct.plant
    guaranteed = np.array([status in GUARANTEED for status in run.statuses])
    excess = plant.X.excess(plant.frame.scaled_state(run.states[1:][guaranteed]))
    gain = 1 + np.abs(np.c_[plant.A, plant.B]).sum(axis=1).max()
    return bool((excess <= plant.n * gain * conduct.probe.input_slack).all())
