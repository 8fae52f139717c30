"""lmpcgen and its peer on one plant, on the same closed loops."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lmpcgen import Library, Problem
from lmpcgen.hil.target import Target, connect, open_target
from lmpcgen.library.api import Function
from lmpcgen.support.arrays import Array
from lmpcgen.targets.build import build_sources
from lmpcgen.targets.project import Sources
from suite import reach
from suite.loops import BOARD, Loops, close_loops
from suite.peer import design, firmware
from suite.peer.check import require_optimal
from suite.store import Store, example
from suite.tightening import Loop

PAPER = "paper_task"
# DAQP's horizon, and the steps of a loop: five of the LQR's time constants, or at least 15.
PLANTS = {PAPER: (8, 15), "cartpole": (26, 100), "masses": (10, 30), "quadrotor": (10, 40)}
RUNS = 24
DEPTH = 0.9  # of the shortest reach, where the loops start
HEADER = "Controller|Reach|Mean step|Worst first|Worst later|Cost|Flash, B|RAM, B|Not OK|Violations"


@dataclass(frozen=True, eq=False)
class Entrant:
    label: str
    reach: Array
    run: Callable[[Array], Loops]  # from rows of starts


class _StepAlone(Sources):
    """Firmware that links what the peer has, so that its first step does the start's work."""

    @cached_property
    def functions(self) -> dict[str, Function]:
        offered = super().functions
        return {name: offered[name] for name in ("init", "set_budget", "step")}


class Comparison:
    """The controllers of one plant."""

    def __init__(self, store: Store, name: str) -> None:
        self.horizon, self._steps = PLANTS[name]
        self._store, self._name = store, name
        self.problem: Problem = example(name, method="tube")
        self.rays, self.loop = store.rays(self.problem), Loop.of(self.problem)
        self.designer = design.Designer(self.loop, self.rays, store.memory)
        self.label = f"{name}_tube"
        self.library = store.library(self.label, store.table(self.label, self.problem))

    def ours(self, label: str, library: Library) -> Entrant:
        whole = Sources.of(library)
        sources = _StepAlone(*(getattr(whole, field.name) for field in fields(whole)))

        def run(starts: Array) -> Loops:
            build = build_sources(sources, BOARD, library.path / "firmware" / "step")
            return self._close(connect(sources, build), starts)

        return Entrant(label, reach.library_reach(library, self.rays), run)

    def safe_policy(self) -> Entrant:
        """In the usual HIL firmware."""

        def run(starts: Array) -> Loops:
            return self._close(open_target(self.library, BOARD, entry="safe_policy"), starts)

        return Entrant("safe", reach.library_reach(self.library, self.rays, "safe_policy"), run)

    def peer(self, label: str, blocks: design.Blocks) -> Entrant:
        program, cache = self.designer.program(blocks), self._store.cache
        folder = cache / f"{self._name}-{sum(blocks)}-{len(blocks)}"
        solver = firmware.daqp_sources(cache)
        sources = firmware.write_sources(
            self.problem, self.loop, program, blocks, folder / "src", solver
        )

        def run(starts: Array) -> Loops:
            build = build_sources(sources, BOARD, folder / "firmware")
            if build.double_helpers:
                raise RuntimeError(f"the peer computes in double: {build.double_helpers}")
            loops = self._close(connect(sources, build), starts)
            require_optimal(self.loop, program, loops.runs)
            return loops

        return Entrant(label, self.designer.reach(program), run)

    def run(self, *entrants: Entrant, runs: int = RUNS) -> list[Loops]:
        shortest = np.min([each.reach for each in entrants], axis=0)
        starts = self.problem.x_op + DEPTH * shortest[:, None] * self.rays.ends
        return [each.run(starts[: self._store.size(runs)]) for each in entrants]

    def rows(self, *entrants: Entrant) -> Iterator[list[object]]:
        """Costs are relative to the first entrant's."""
        results = self.run(*entrants)
        for entrant, each in zip(entrants, results, strict=True):
            label, cost = f"`{self._name}`, {entrant.label}", f"{each.cost / results[0].cost:.3f}"
            counts = each.flash, each.ram, each.not_ok, each.violations
            yield [label, reach.summary(entrant.reach), *each.figures, cost, *counts]

    def _close(self, opened: AbstractContextManager[Target], starts: Array) -> Loops:
        with opened as target:
            return close_loops(self.problem, target, starts, self._steps)
