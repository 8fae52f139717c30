"""Tables, libraries and measurements, each made once however many sections use it."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from joblib import Memory

import lmpcgen
from lmpcgen import Library, Problem, Table
from suite import reach
from suite.emulation import Measurement, measure
from suite.tightening import Loop

COLUMNS = 128  # of the paper's library
ROOT = Path(__file__).resolve().parents[2]

T = TypeVar("T")


def example(name: str, **schedule: object) -> Problem:
    """An example or one of benchmarks/plants, with changes to its [learning] section."""
    paths = (ROOT / folder / f"{name}.toml" for folder in ("examples", "benchmarks/plants"))
    return rescheduled(lmpcgen.load_problem(next(filter(Path.exists, paths))), **schedule)


def rescheduled(problem: Problem, **schedule: object) -> Problem:
    return replace(problem, learning=replace(problem.learning, **schedule))


class Store:
    """`cache` keeps the long-horizon reach and the peer. Empty it after changing their code."""

    def __init__(
        self, scratch: Path, cache: Path, tables: Path, plants: list[str] | None, quick: bool
    ) -> None:
        self.scratch, self.cache, self.quick = scratch, cache, quick
        self.memory = Memory(cache, verbose=0)
        self._tables, self._plants = tables, plants
        self._seconds: dict[Path, float] = {}
        self._libraries: dict[str, Library] = {}
        self._measured: dict[tuple[object, ...], Measurement] = {}

    def size(self, full: int) -> int:
        """A number of runs or samples, cut down in a quick run."""
        return max(2, full // 8) if self.quick else full

    def wants(self, plant: str) -> bool:
        return self._plants is None or plant in self._plants

    def table(self, label: str, problem: Problem | None = None, engine: str = "fast") -> Table:
        path = self._tables / f"{label}.npz"
        if not path.exists():
            problem = problem or example(label)
            table = self._timed(path, lambda: lmpcgen.learn(problem, engine=engine, jobs=1))
            lmpcgen.save_table(table, path)
        return lmpcgen.load_table(path)

    def library(self, label: str, table: Table | None = None, **options: object) -> Library:
        options = {"policy": "lmpc"} | options
        key = "-".join([label, *(f"{name}_{value}" for name, value in sorted(options.items()))])
        if key not in self._libraries:
            table, path = table or self.table(label), self.scratch / key
            self._libraries[key] = self._timed(
                path, lambda: lmpcgen.generate(table, path, **options)
            )
        return self._libraries[key]

    def seconds(self, made: str | Library) -> float | None:
        """The processor time that a table or a library took. None for a table that was reused."""
        path = self._tables / f"{made}.npz" if isinstance(made, str) else made.path
        return self._seconds.get(path)

    def paper(self, policy: str = "lmpc", **options: object) -> Library:
        return self.library("paper_enlarge", columns=COLUMNS, policy=policy, **options)

    def rays(self, problem: Problem) -> reach.Rays:
        return self.memory.cache(reach.long_horizon_rays)(Loop.of(problem), reach.extents(problem))

    def measure(
        self, library: Library, board: str = "stm32f405", runs: int = 96, budget: int | None = None
    ) -> Measurement:
        key = library.path, board, runs, budget
        if key not in self._measured:
            self._measured[key] = measure(library, board, self.size(runs), budget)
        return self._measured[key]

    def _timed(self, path: Path, make: Callable[[], T]) -> T:
        before, made = sum(os.times()[:4]), make()  # with child processes
        self._seconds[path] = sum(os.times()[:4]) - before
        return made
