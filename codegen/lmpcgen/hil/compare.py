"""The target's runs, set against the same C on the host and against the Python reference."""

from collections.abc import Sequence

import numpy as np

from lmpcgen.control.simulation import Controller, Disturbance, Run, Status, simulate
from lmpcgen.hil.result import HostComparison, PythonComparison
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import reference_controller, run_cost
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.progress import track

_PYTHON_RUNS, _PYTHON_STEPS = 3, 15  # cvxpy is slow, and `check` does this at length


def against_host(library: Library, runs: Sequence[Run], budget: int | None) -> HostComparison:
    host = HostController(library)
    if budget is not None:
        host.set_budget(budget)
    deviations, changes = [], 0
    for run in runs:
        inputs, statuses = _replay(host, run)
        deviations.append(np.abs(inputs - run.inputs) / library.table.input_scale)
        changes += sum(ours != theirs for ours, theirs in zip(statuses, run.statuses, strict=True))
    return HostComparison(float(np.max(deviations)), changes)


def against_python(library: Library, runs: Sequence[Run]) -> PythonComparison:
    table = library.table
    reference = reference_controller(table, library.policy)
    heads = [_head(run, _PYTHON_STEPS) for run in runs[:_PYTHON_RUNS]]
    target_cost, python_cost, deviations = 0.0, 0.0, []
    for run in track(heads, "Python reference"):
        disturbance = _as_in(run, table.problem)
        twin = simulate(table.problem, reference, run.states[0], len(run.inputs), disturbance)
        target_cost += run_cost(table, run)
        python_cost += run_cost(table, twin)
        deviations.append(np.abs(_replay(reference, run)[0] - run.inputs))
    # Runs that start in the goal set cost next to nothing, so a ratio needs a floor.
    floor = max(1e-3 * float(table.J.max()), np.finfo(float).tiny)
    return PythonComparison(
        steps=sum(len(run.inputs) for run in heads),
        cost_gap=(target_cost - python_cost) / max(python_cost, floor),
        input_deviation=float(np.max(deviations)),
    )


def _replay(controller: Controller, run: Run) -> tuple[Array, list[Status]]:
    controller.reset()
    controller.start(run.states[0])
    answers = [controller.step(x) for x in run.states[:-1]]
    return np.array([u for u, _ in answers]), [status for _, status in answers]


def _as_in(run: Run, problem: Problem) -> Disturbance:
    """The disturbances that a run met, one after the other."""
    met = iter(run.states[1:] - problem.successor(run.states[:-1], run.inputs))
    return lambda _: np.asarray(next(met))


def _head(run: Run, steps: int) -> Run:
    return Run(run.states[: steps + 1], run.inputs[:steps], run.statuses[:steps], run.violations)
