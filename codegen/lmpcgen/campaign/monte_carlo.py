"""Many disturbed closed loops, spread over workers by joblib."""

import math
import numbers
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from lmpcgen.campaign.batch import PackedController, Trial, run_batch
from lmpcgen.campaign.result import Campaign
from lmpcgen.control.simulation import DisturbanceKind
from lmpcgen.errors import InputError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.methods.starts import Starts, choose_starts
from lmpcgen.support.files import PathLike
from lmpcgen.support.progress import track
from lmpcgen.table.model import Table
from lmpcgen.table.storage import open_table

# Taken in turn, like the four places of mixed starts: every pairing comes up in twelve runs.
_MIXED: tuple[DisturbanceKind, ...] = ("vertex", "adversarial", "random")
_NATIVE_BATCH, _SOLVER_BATCH = 10_000, 300  # steps: about a second's work either way
_MOST_NUMBERS = 2**28  # 2 GB of states and inputs


def monte_carlo(
    source: Library | Table | PathLike,
    *,
    policy: Literal["lmpc", "safe"] | None = None,
    runs: int = 100,
    steps: int = 30,
    starts: Starts | ArrayLike = "mixed",
    disturbance: DisturbanceKind | Literal["mixed"] = "mixed",
    seed: int = 0,
    jobs: int | None = None,
) -> Campaign:
    """Close the loop `runs` times: with a library's C, or with a table's cvxpy reference.

    `starts` names a part of the safe set, or gives states (k x n, in the user's units), which are
    taken in turn. Each run holds states (steps + 1 x n) and inputs (steps x d) in those units.
    `jobs` is the number of workers, by default all; the result does not depend on it. Inside
    `joblib.parallel_config(backend="dask")` the workers are the cluster's.
    """
    source = _opened(source)
    table = source.table if isinstance(source, Library) else source
    _check_sizes(table, runs, steps, seed, jobs)
    kinds, policy = _kinds(disturbance), _policy(source, policy)
    for_starts, *for_runs = np.random.SeedSequence(seed).spawn(runs + 1)
    states = choose_starts(table, starts, runs, np.random.default_rng(for_starts))
    trials = [Trial(states[k], kinds[k % len(kinds)], for_runs[k]) for k in range(runs)]

    # The batches depend on the campaign alone, in case a solver remembers its last problem.
    native = isinstance(source, Library) and source.backend == "native"
    size = math.ceil((_NATIVE_BATCH if native else _SOLVER_BATCH) / steps)
    batches = [trials[first : first + size] for first in range(0, runs, size)]
    packed = PackedController.of(source, policy)
    workers = Parallel(n_jobs=(jobs or -1) if len(batches) > 1 else 1, return_as="generator")
    done = workers(delayed(run_batch)(packed, batch, steps) for batch in batches)
    finished = (run for batch in track(done, "Monte Carlo", len(batches)) for run in batch)
    return Campaign(table, policy, tuple(finished))


def _opened(source: Library | Table | PathLike) -> Library | Table:
    if isinstance(source, Library | Table):
        return source
    if not hasattr(source, "__fspath__") and not isinstance(source, str):
        raise InputError(f"source: got a {type(source).__name__}. Give a library or a table.")
    return open_library(source) if Path(source).is_dir() else open_table(source)


def _policy(source: Library | Table, policy: str | None) -> Literal["lmpc", "safe"]:
    if policy not in (None, "lmpc", "safe"):
        raise InputError(f"policy: {policy!r} is not known. Use lmpc or safe.")
    offered = source.policy if isinstance(source, Library) else "lmpc"
    if (policy, offered) == ("lmpc", "safe"):
        raise InputError("policy: this library has the safe policy alone. Use safe.")
    return "safe" if policy == "safe" else offered


def _kinds(disturbance: DisturbanceKind | Literal["mixed"]) -> tuple[DisturbanceKind, ...]:
    known = (*get_args(DisturbanceKind), "mixed")
    if not isinstance(disturbance, str) or disturbance not in known:
        raise InputError(f"disturbance: {disturbance!r} is not known. Use {', '.join(known)}.")
    return _MIXED if disturbance == "mixed" else (disturbance,)


def _check_sizes(table: Table, runs: int, steps: int, seed: int, jobs: int | None) -> None:
    for name, value, least in (("runs", runs, 1), ("steps", steps, 1), ("seed", seed, 0)):
        if not _is_whole(value) or value < least:
            raise InputError(f"{name}: got {value!r}. Give a whole number, {least} or more.")
    if jobs is not None and (not _is_whole(jobs) or jobs == 0):
        raise InputError(f"jobs: got {jobs!r}. Give a number of workers, or -1 for all cores.")
    per_run = int(steps) * (table.problem.n + table.problem.d + 1) + 200  # with its Python objects
    if int(runs) * per_run > _MOST_NUMBERS:
        raise InputError(
            f"runs, steps: {runs:,} runs of {steps:,} steps need over 2 GB. "
            "Split them into campaigns with different seeds."
        )


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
