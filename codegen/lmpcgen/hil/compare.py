"""The target's runs, set against the same C on the host and against the Python reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcgen.control.simulation import Controller, Run, simulate
from lmpcgen.hil.result import HostComparison, PythonComparison
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import reference_controller, run_cost
from lmpcgen.problem.model import Problem
from lmpcgen.support.progress import track
from lmpcgen.wiring.reduction import true_ranges

_PYTHON_RUNS, _PYTHON_STEPS = 3, 15  # cvxpy is slow, and `check` does this at length


def against_host(library: Library, runs: Sequence[Run], budget: int | None) -> HostComparison:
    host = HostController(library)
    if budget is not None:
        host.set_budget(budget)
    deviations, changes = [], 0
    for run in runs:
        twin = _twin(library.table.problem.given, host, run)
        deviations.append(np.abs(twin.inputs - run.inputs) / true_ranges(library.table)[1])
        changes += sum(a != b for a, b in zip(twin.statuses, run.statuses, strict=True))
    return HostComparison(float(np.max(deviations)), changes)


def against_python(library: Library, runs: Sequence[Run]) -> PythonComparison:
    table = library.table
    reference = reference_controller(table, library.policy)
    heads = [_head(run, _PYTHON_STEPS) for run in runs[:_PYTHON_RUNS]]
    target_cost, python_cost, deviations = 0.0, 0.0, []
    for run in track(heads, "Python reference"):
        twin = _twin(table.problem.given, reference, run)
        target_cost += run_cost(table, run)
        python_cost += run_cost(table, twin)
        deviations.append(np.abs(twin.inputs - run.inputs))
    # Runs that start in the goal set cost next to nothing, so a ratio needs a floor.
    floor = max(1e-3 * float(table.J.max()), np.finfo(float).tiny)
    return PythonComparison(
        steps=sum(len(run.inputs) for run in heads),
        cost_gap=(target_cost - python_cost) / max(python_cost, floor),
        input_deviation=float(np.max(deviations)),
    )


def _twin(problem: Problem, controller: Controller, run: Run) -> Run:
    """Another controller's closed loop, under the disturbances, noise and set-points of `run`.

    Given the run's own states, it would take each small difference for a disturbance outside W.
    """
    steps = zip(run.states, run.acting(problem), run.states[1:], strict=False)
    met = (after - problem.successor(x, u) for x, u, after in steps)
    noise = None if run.noise is None else iter(run.noise).__next__
    start, count = run.states[0], len(run.inputs)
    return simulate(problem, controller, start, count, lambda _: next(met), noise, run.targets)


def _head(run: Run, steps: int) -> Run:
    """Its signals may be longer than its steps."""
    return replace(run, states=run.states[: steps + 1], inputs=run.inputs[:steps])
