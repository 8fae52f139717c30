"""Tables, libraries and measurements, each made once however many sections use it."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import lmpcgen
from lmpcgen import Library, Problem, Table
from lmpcgen.support.files import shipped
from suite.emulation import Measurement, measure

COLUMNS = 128  # of the libraries that the targets are set for
_IMPORTS = [
    "cvxpy",
    "scipy.spatial",
    "lmpcgen.iterations.learn",
    "lmpcgen.methods.vertex.learning.learner",
]


@dataclass(frozen=True)
class Learned:
    table: Table
    seconds: float  # of one core
    megabytes: float  # the peak, with Python and its libraries


def example(name: str, **schedule: object) -> Problem:
    """A shipped example, with changes to its [learning] section."""
    return rescheduled(lmpcgen.load_problem(shipped("examples") / f"{name}.toml"), **schedule)


def rescheduled(problem: Problem, **schedule: object) -> Problem:
    return replace(problem, learning=replace(problem.learning, **schedule))


class Workshop:
    def __init__(self, scratch: Path, tables: Path, quick: bool) -> None:
        self.scratch, self.quick, self._tables = scratch, quick, tables
        self._learned: dict[str, Learned] = {}
        self._libraries: dict[str, Library] = {}
        self._measured: dict[tuple[object, ...], Measurement] = {}

    def size(self, full: int) -> int:
        """A number of runs or samples, cut down in a quick run."""
        return max(2, full // 8) if self.quick else full

    def learn(self, label: str, problem: Problem | None = None, engine: str = "fast") -> Learned:
        """Learn in a fresh process, so that the time and the memory are this problem's alone."""
        if label not in self._learned:
            path, context = self._tables / f"{label}.npz", multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(_IMPORTS)
            with ProcessPoolExecutor(1, context) as pool:
                used = pool.submit(_learn, problem or example(label), engine, path).result()
            self._learned[label] = Learned(lmpcgen.load_table(path), *used)
        return self._learned[label]

    def table(self, label: str, problem: Problem | None = None) -> Table:
        path = self._tables / f"{label}.npz"
        return lmpcgen.load_table(path) if path.exists() else self.learn(label, problem).table

    def library(self, label: str, table: Table | None = None, **options: object) -> Library:
        options = {"policy": "lmpc"} | options
        key = "-".join([label, *(f"{name}_{value}" for name, value in sorted(options.items()))])
        if key not in self._libraries:
            table = table or self.table(label)
            self._libraries[key] = lmpcgen.generate(table, self.scratch / key, **options)
        return self._libraries[key]

    def paper(self, policy: str = "lmpc", **options: object) -> Library:
        return self.library("paper_enlarge", columns=COLUMNS, policy=policy, **options)

    def measure(
        self, library: Library, board: str = "stm32f405", runs: int = 96, budget: int | None = None
    ) -> Measurement:
        key = library.path, board, runs, budget
        if key not in self._measured:
            self._measured[key] = measure(library, board, self.size(runs), budget)
        return self._measured[key]


def _learn(problem: Problem, engine: str, path: Path) -> tuple[float, float]:
    start = time.process_time()
    table = lmpcgen.learn(problem, engine=engine, jobs=1)
    seconds = time.process_time() - start
    lmpcgen.save_table(table, path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6
