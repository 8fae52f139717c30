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
from lmpcgen.crosscheck.examiner import GUARANTEED, Examiner
from lmpcgen.support.arrays import Array

_KINDS: tuple[DisturbanceKind, ...] = ("vertex", "adversarial", "random")


@dataclass(frozen=True, eq=False)
class _Judged:
    """A Controller that has the examiner judge each step, warm starts and all."""

    examiner: Examiner

    def reset(self) -> None:
        self.examiner.reset()

    def step(self, x: Array) -> tuple[Array, Status]:
        return self.examiner.examine_step(Case(x, "in a loop at", False), self.examiner.closed_loop)


def close_loops(
    examiner: Examiner, starts: list[Case], steps: int, rng: np.random.Generator, *, judged: bool
) -> None:
    """From states of the safe set. Only `judged` steps are compared with the reference."""
    problem = examiner.probe.table.problem
    controller: Controller = _Judged(examiner) if judged else examiner.probe
    for index, start in enumerate(starts):
        kind = _KINDS[index % len(_KINDS)]
        run = simulate(problem, controller, start.x, steps, make_disturbance(problem, kind, rng))
        where = f"from {start} under {kind} disturbances"
        if examiner.probe.table.margin:
            kept = all(status in GUARANTEED for status in run.statuses)
            examiner.statuses.require(kept, f"{where}: the guarantee was lost")
            examiner.constraints.require(not run.violations, f"{where}: a constraint was broken")
        else:
            examiner.constraints.require(_holds_to_rounding(examiner, run), f"{where}: x left X")


def _holds_to_rounding(examiner: Examiner, run: Run) -> bool:
    """Without a margin, all that is promised: X holds roughly, while the status says so."""
    plant = examiner.plant
    promised = np.array([status in GUARANTEED for status in run.statuses])
    excess = plant.X.excess(plant.frame.scaled_state(run.states[1:][promised]))
    gain = 1 + np.abs(np.c_[plant.A, plant.B]).sum(axis=1).max()
    return bool((excess <= plant.n * gain * examiner.probe.input_slack).all())
