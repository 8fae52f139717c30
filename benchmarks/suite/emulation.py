"""A vertex library's work and size, over its safe set."""

from dataclasses import dataclass

import numpy as np

from lmpcgen import Library, Status, Table
from lmpcgen.hil.bench import loops_from
from lmpcgen.hil.result import TargetRun, Work
from lmpcgen.hil.target import open_target
from lmpcgen.library.work import CYCLES_PER_INSTRUCTION
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.support.arrays import Array
from lmpcgen.targets.result import BuildResult

STEPS = 25
INSTRUCTIONS_PER_SECOND = 168e6 / CYCLES_PER_INSTRUCTION


@dataclass(frozen=True)
class Measurement:
    runs: tuple[TargetRun, ...]
    build: BuildResult
    stack: int

    @property
    def work(self) -> Work:
        return Work.of(self.runs)

    @property
    def ram(self) -> int:
        return self.build.ram + self.stack

    @property
    def figures(self) -> tuple[int, int, int, int]:
        return self.work.median, self.work.worst, self.build.flash, self.ram

    @property
    def fallbacks(self) -> int:
        """Steps with any status but OK."""
        return sum(status != Status.OK for each in self.runs for status in each.run.statuses)

    @property
    def violations(self) -> int:
        return sum(each.run.violations for each in self.runs)

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.runs)

    @property
    def counted_states(self) -> list[Array]:
        """Each run's states outside the goal set, in order."""
        return [each.run.states[:-1][~np.array(each.in_goal)] for each in self.runs]

    @property
    def counted_work(self) -> Array:
        return np.concatenate([np.array(each.work)[~np.array(each.in_goal)] for each in self.runs])


def measure(library: Library, board: str, runs: int, budget: int | None) -> Measurement:
    rng = np.random.default_rng(0)
    with open_target(library, board) as target:
        if budget is not None:
            target.set_budget(budget)
        done = loops_from(library.table, target, starts(library.table, runs, rng), STEPS, rng)
        return Measurement(done, target.build, target.stack_used())


def starts(table: Table, count: int, rng: np.random.Generator) -> Array:
    """The problem's own, then vertices, then equal shares on the boundary and inside.

    Up to a third are vertices: each once for every kind of disturbance, if there is room.
    """
    own, share = table.problem.learning.starts[: count // 3], max(count // 3, 1)
    vertices = sample_states(table, share, rng, "vertices")
    if 3 * (corners := len(columns_of(table).safe_set.corners)) <= share:
        vertices = np.repeat(vertices[:corners], 3, axis=0)
    rest = count - len(own) - len(vertices)
    others = [sample_states(table, (rest + 1) // 2, rng, at) for at in ("boundary", "interior")]
    return np.vstack([own, vertices, *others])[:count]


def milliseconds(instructions: int) -> str:
    return f"{1e3 * instructions / INSTRUCTIONS_PER_SECOND:.3g}"
