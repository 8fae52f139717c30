"""A worker's share of a campaign. It holds all that it needs, as a cluster shares no disk."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from lmpcgen.campaign.adversary import make_adversary
from lmpcgen.control.simulation import (
    Controller,
    DisturbanceKind,
    Run,
    make_disturbance,
    make_noise,
    simulate,
)
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import reference_controller
from lmpcgen.methods.starts import schedule
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table
from lmpcgen.table.storage import table_bytes

# A cluster's workers have threads, and neither cvxpy nor cvxpygen's solvers are reentrant.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Trial:
    """All that decides one run, so that it does not matter who runs it."""

    start: Array
    disturbance: DisturbanceKind
    seed: np.random.SeedSequence


@dataclass(frozen=True, eq=False)
class PackedController:
    """The controller under test: a library's C, or without one the table's cvxpy reference."""

    table: Table
    policy: Literal["lmpc", "safe"]
    library: Library | None
    files: dict[str, bytes]

    @staticmethod
    def of(source: Library | Table, policy: Literal["lmpc", "safe"]) -> "PackedController":
        if isinstance(source, Table):
            return PackedController(source, policy, None, {})
        paths = [path for path in source.source_folder.rglob("*") if path.is_file()]
        files = {path.relative_to(source.path).as_posix(): path.read_bytes() for path in paths}
        files["table.npz"] = table_bytes(source.table)
        return PackedController(source.table, policy, replace(source), files)

    @contextmanager
    def controller(self) -> Iterator[Controller]:
        if self.library is None:
            yield reference_controller(self.table, self.policy)
            return
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            copy = replace(self.library, path=Path(folder))
            yield HostController(copy, "step" if self.policy == "lmpc" else "safe_policy")


def run_batch(packed: PackedController, trials: Sequence[Trial], steps: int) -> list[Run]:
    problem, runs = packed.table.problem.given, []
    with _ONE_AT_A_TIME, packed.controller() as controller:
        for trial in trials:
            rng = np.random.default_rng(trial.seed)
            if trial.disturbance == "adversarial":
                source = make_adversary(packed.table, rng)
            else:
                source = make_disturbance(problem, trial.disturbance, rng)
            signals = (
                make_noise(problem, trial.disturbance, rng),
                schedule(packed.table, steps, rng),
            )
            runs.append(simulate(problem, controller, trial.start, steps, source, *signals))
    return runs
