"""`lmpcgen hil`: disturbed closed loops between the Python plant and a target."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lmpcgen.control.simulation import DisturbanceKind, Run, make_disturbance, make_noise, simulate
from lmpcgen.errors import InputError
from lmpcgen.hil.compare import against_host, against_python
from lmpcgen.hil.result import HilResult, TargetRun
from lmpcgen.hil.target import BAUD, Target, open_target
from lmpcgen.hil.timing import remedy_for
from lmpcgen.library.folder import Library, open_library
from lmpcgen.methods.interface import Place
from lmpcgen.methods.queries import in_goal, run_cost, run_length
from lmpcgen.methods.starts import sample_starts, schedule
from lmpcgen.problem.logs import log_text
from lmpcgen.problem.model import Problem
from lmpcgen.support import tools
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.support.manifest import Manifest
from lmpcgen.support.progress import track
from lmpcgen.table.model import Table
from lmpcgen.targets.boards import Board, default_board, find_board

# Both are taken in turn. Their lengths share no factor, so every pairing comes up.
_KINDS: tuple[DisturbanceKind, ...] = ("vertex", "random", "adversarial")
_PLACES: tuple[Place, ...] = ("vertices", "interior", "boundary", "vertices")
_RUNS_AND_STEPS = {"native": (24, 30), "cvxpygen": (4, 12)}  # an interior-point step is slow
_SCHEDULES, _LONGEST_SCHEDULE = 6, 450  # with a [target], runs are fewer and have time to arrive
_MOST_STEPS = 10**7


def run_hil(
    library: Library | PathLike,
    board: str | None = None,
    *,
    port: str | None = None,
    baud: int = BAUD,
    runs: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    budget: int | None = None,
    timeout: float | None = None,
) -> HilResult:
    """Close the loop with the library on an emulated board, or on a real one at `port`.

    For an emulator the firmware is built if it is missing or stale. `budget` replaces the
    library's work budget, and `timeout` is the seconds after which a request has failed.
    """
    library = open_library(library)
    chosen = find_board(board or default_board(library))
    name = chosen.name
    usual_runs, usual_steps = _RUNS_AND_STEPS[library.backend]
    if library.table.problem.target and library.backend == "native":
        usual_runs, usual_steps = _SCHEDULES, min(2 * run_length(library.table), _LONGEST_SCHEDULE)
    runs, steps = usual_runs if runs is None else runs, usual_steps if steps is None else steps
    _check_settings(runs, steps, seed, baud, timeout)
    tools.require("cc")
    problem = library.table.problem
    with open_target(library, board, port=port, baud=baud, timeout=timeout) as target:
        if budget is not None:
            target.set_budget(budget)
        done = close_loops(library.table, target, runs, steps, np.random.default_rng(seed))
        stack = target.stack_used()
    loops = [each.run for each in done]
    known = board is not None or port is None  # else the port may lead to any board
    built = library.results().get(f"build-{name}", {}) if known else {}
    clock = chosen.clock if known else None
    counted = target.unit == "instructions" and isinstance(chosen, Board) and chosen.is_cortex_m4f
    bound = library.work.step if library.work and counted else None
    result = HilResult(
        board=name,
        port=port,
        runs=done,
        unit=target.unit,
        period=problem.dt,
        clock=clock,
        bound=bound.at(library.budget if budget is None else budget) if bound else None,
        logs=_write_logs(library, name, done),
        host=against_host(library, loops, budget),
        python=against_python(library, loops),
        flash=built.get("flash"),
        ram=built.get("ram"),
        stack=stack,
        retransmissions=target.link.retransmissions,
        restarts=target.restarts,
    )
    if result.timing and result.timing.missed:
        result = replace(result, remedy=remedy_for(library, result.timing, counted=counted))
    library.record(f"hil-{name}", result.as_dict(with_steps=True))
    return result


def close_loops(
    table: Table, target: Target, runs: int, steps: int, rng: np.random.Generator
) -> tuple[TargetRun, ...]:
    """Run from the problem's own starts, then from all over the safe set."""
    return loops_from(
        table,
        target,
        sample_starts(table, runs, rng, _PLACES, from_task=math.ceil(runs / 4)),
        steps,
        rng,
    )


def loops_from(
    table: Table, target: Target, starts: Iterable[Array], steps: int, rng: np.random.Generator
) -> tuple[TargetRun, ...]:
    """One run from each start, under each kind of disturbance in turn."""
    done, given = [], table.problem.given
    for index, start in enumerate(track(starts, "HIL runs")):
        kind = _KINDS[index % len(_KINDS)]
        sources = make_disturbance(given, kind, rng), make_noise(given, kind, rng)
        run = simulate(given, target, start, steps, *sources, schedule(table, steps, rng))
        inside = tuple(bool(in_goal(table, x)) for x in run.states[:-1])
        work, cost = tuple(target.work), run_cost(table, run)
        done.append(TargetRun(run, kind, work, inside, cost, target.start_work))
    return tuple(done)


def _write_logs(library: Library, board: str, runs: Sequence[TargetRun]) -> Path:
    """Replace the logs of the last session here. The user's files keep their names."""
    folder, given = library.path / "logs" / board, library.table.problem.given
    manifest, logs = Manifest(folder, library.path / "results" / f"logs-{board}.json"), {}
    for index, each in enumerate(runs):
        extra: dict[str, list[list[object]]] = {
            "status": [[status.name for status in each.run.statuses]],
            "work": [["" if work is None else work for work in each.work]],
        }
        content = log_text(given, [each.run], extra | _unread(given, each.run)).encode()
        names = (f"run-{index:03}{f'-{k}' if k > 1 else ''}.csv" for k in itertools.count(1))
        logs[next(name for name in names if not manifest.is_foreign(name, content))] = content
    manifest.disown_edited()
    manifest.replace(logs)
    return folder


def _unread(problem: Problem, run: Run) -> dict[str, list[list[object]]]:
    """The columns of what the controller did not read: true states, and set-points."""
    columns: dict[str, list[list[object]]] = {}
    if problem.sensor:
        columns |= {
            f"true {s.name}": [x]
            for s, x in zip(problem.states, run.states.T.tolist(), strict=True)
        }
    if problem.target and run.targets is not None:
        pairs = zip(problem.target.signals, run.targets.T.tolist(), strict=True)
        columns |= {f"target {signal.name}": [values] for signal, values in pairs}
    return columns


def _check_settings(runs: int, steps: int, seed: int, baud: int, timeout: float | None) -> None:
    wholes = {"runs": (runs, 1), "steps": (steps, 1), "seed": (seed, 0), "baud": (baud, 1)}
    for name, (value, least) in wholes.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name}: got {value!r}. Give a whole number, {least} or more.")
    if runs * steps > _MOST_STEPS:
        raise InputError(f"runs, steps: their product is over {_MOST_STEPS:,}. Ask for fewer.")
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"timeout: got {timeout!r}. Give a positive number of seconds.")
