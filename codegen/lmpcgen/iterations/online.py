"""Iterating on the user's own plant: their code holds the loop, and this gives the inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.control.simulation import Controller, Status
from lmpcgen.errors import InputError, NoSolutionError
from lmpcgen.iterations.history import recorded
from lmpcgen.iterations.learn import learn
from lmpcgen.iterations.logged import LogReport, plan_backwards, report_on
from lmpcgen.learning.learner import Outcome
from lmpcgen.logs.log import log_of_arrays
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import reference_controller, stage_costs
from lmpcgen.problem import limits
from lmpcgen.problem.logs import write_log
from lmpcgen.problem.model import Problem
from lmpcgen.problem.system import listed
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.support.grid import on_grid
from lmpcgen.table.model import Table
from lmpcgen.table.storage import open_table, save_table
from lmpcgen.wiring.estimator import plain_log
from lmpcgen.wiring.layer import layer_of
from lmpcgen.wiring.plain import lifted


@dataclass(frozen=True, eq=False)
class IterationResult:
    """One run on the user's plant, a row per step. A lost measurement is a row of NaN."""

    states: Array  # or with a sensor, its readings
    inputs: Array  # one row fewer, if the last state was given
    statuses: tuple[Status, ...]
    cost: float
    violations: int  # measured states outside X
    log: LogReport

    @property
    def readings(self) -> Array:
        return self.states

    @property
    def passed(self) -> bool:
        """Whether the guarantee held throughout: every status, constraint and residual."""
        return min(self.statuses) >= 0 and not self.violations and not self.log.residuals.rows

    def as_dict(self) -> dict[str, Any]:
        return {
            **self.log.as_dict(),
            "passed": self.passed,
            "cost": self.cost,
            "violations": self.violations,
            "statuses": {status.name: self.statuses.count(status) for status in Status},
        }

    def summary(self) -> str:
        unsafe = sum(status < 0 for status in self.statuses)
        line = f"{self.log.residuals.source}: cost {self.cost:.6g} in {len(self.inputs)} steps"
        if self.passed:
            return f"{line}, with every state inside X and every residual inside W."
        return (
            f"{line}, {self.violations} states outside X, {unsafe} inputs without the guarantee.\n"
            f"{self.log.summary()}"
        )


class OnlineLearner:
    """Ask for inputs with `step`, learn from the run with `close_iteration`, then `save`.

    It starts from a table, or from a problem, which it learns first. Within an iteration the table
    is fixed and nothing is learned. `controller` makes a controller from a table, in place of the
    Python one: for a fast rig, `lambda table: HostController(generate(table, folder))`.
    """

    def __init__(
        self,
        table: Table | Problem | PathLike,
        *,
        controller: Callable[[Table], Controller] | None = None,
    ) -> None:
        if isinstance(table, Table):
            self._table = table
        elif isinstance(table, Problem) or Path(table).suffix.lower() == ".toml":
            self._table = learn(table)
        else:
            self._table = open_table(table)
        self._make = controller or reference_controller
        self._controller = self._make(self._table)
        self._steps: list[tuple[Array, Array, Status]] = []
        self._closed: list[IterationResult] = []
        self._start: Array | None = None
        self._target: Array | None = None

    @property
    def table(self) -> Table:
        """As of the last closed iteration."""
        return self._table

    def add_start(self, start: ArrayLike) -> None:
        """Bring a state (n values) into the safe set, on the model, or raise NoSolutionError."""
        self._require_closed("add_start")
        problem, x = self._table.problem, self._state(start, "start")
        z = lifted(problem, x)
        if (
            not problem.given.X.excess(x) <= 0
            or not (abs(z - problem.x_op) <= self._table.scale).all()
        ):
            raise NoSolutionError(
                f"start: {listed(x)} is outside [state], or farther from the operating point than "
                f"this table can reach, {listed(self._table.scale[: len(x)])}. Move it, or "
                "add it to learning.starts and learn afresh."
            )
        learner = method_of(self._table).learner()
        y = on_grid(learner.plant.frame.scaled_state(z))
        if not learner.contains(y):
            self._adopt(recorded(learner, "first", learner.first_run(y)))

    def start(self, x: ArrayLike) -> Status | None:
        """Before an iteration's first step, as NAME_start, while the operating input is acting."""
        self._require_closed("start")
        self._start = self._state(x, "x")
        return self._controller.start(self._start)

    def set_target(self, r: ArrayLike) -> None:
        """The set-point from now on, in this iteration and later ones."""
        target = self._table.problem.target
        if target is None:
            raise InputError("set_target: the problem has no [target]. Add one, and learn afresh.")
        values = _numbers(r, len(target.C), "r", "set-point")
        if np.isfinite(values).all():
            self._target = values
            self._controller.set_target(values)

    def step(self, x: ArrayLike) -> tuple[Array, Status]:
        """The input (d values) and its status at the measured state x (n values), in user units."""
        state = self._reading(x)
        u, status = self._controller.step(state.copy())
        self._steps.append((state, np.array(u, dtype=float), status))
        return u, status

    def close_iteration(self, x: ArrayLike | None = None) -> IterationResult:
        """Learn from the steps since the last close. The last input led to x (n values)."""
        if not self._steps:
            raise InputError("the iteration has no step. Call step(x) before closing it.")
        measured, applied, statuses = zip(*self._steps, strict=True)
        states = np.array([*measured, *([] if x is None else [self._reading(x)])])
        inputs, table = np.array(applied), self._table
        number = 1 + sum(entry.kind == "online" for entry in table.history)
        log = log_of_arrays(states, inputs, f"iteration {number}")
        if not len(log.rows):
            raise InputError("the iteration has no finite state. Call discard_iteration().")
        given, read = table.problem.given, log.states
        log = plain_log(layer_of(table), log, self._start)
        # With a sensor, the plain state is all that is known of the true one.
        known = log.states[:, : given.n] if given.sensor else read
        acted = log.rows < len(inputs)
        cost = (
            float(stage_costs(table, known[acted], inputs[log.rows[acted]]).sum())
            if acted.any()
            else 0.0
        )

        learner = method_of(table).learner()
        frame = learner.plant.frame
        refused = plan_backwards(learner, log.states, log.source)
        outcome = Outcome(frame.scaled_state(log.states[0]), cost / frame.cost)
        violations = int(np.sum(given.X.excess(known) > 0))
        report = report_on(table, log, refused)
        self._adopt(recorded(learner, "online", outcome))
        self._steps = []
        self._closed.append(IterationResult(states, inputs, statuses, cost, violations, report))
        return self._closed[-1]

    def discard_iteration(self) -> None:
        """Forget the steps since the last close, as after an aborted run."""
        self._steps = []
        self._controller.reset()
        self._begin()

    def run_iteration(
        self, plant: Callable[[Array, Array], ArrayLike], start: ArrayLike, steps: int
    ) -> IterationResult:
        """One whole iteration on x+ = plant(x, u). No input is applied unless `start` is safe.

        `plant` takes and returns the true state, and holds inputs back for any delay itself.
        If `plant` raises, the steps so far stay open, to be closed or discarded.
        """
        if not isinstance(steps, int | np.integer) or steps < 1:
            raise InputError(f"steps is {steps!r}. Give a whole number from 1.")
        self._require_closed("run_iteration")
        self.add_start(start)
        x = self._state(start, "start")
        given = self._table.problem.given
        if self._table.problem.wiring:
            self.start(x)
        for _ in range(steps):
            x = self._state(plant(x, self.step(given.reading(x))[0]), "what the plant returned")
        return self.close_iteration(given.reading(x))

    def save(self, path: PathLike) -> Path:
        """Write the table, ready for `generate`."""
        return save_table(method_of(self._table).finished(), path)

    def save_log(self, path: PathLike) -> Path:
        """Write the closed iterations as a CSV log."""
        statuses = [[status.name for status in run.statuses] for run in self._closed]
        return write_log(path, self._table.problem.given, self._closed, {"status": statuses})

    def _adopt(self, table: Table) -> None:
        self._controller, self._table = self._make(table), table
        self._begin()

    def _begin(self) -> None:
        """With a fresh controller."""
        self._start = None
        if self._target is not None:
            self._controller.set_target(self._target)

    def _require_closed(self, call: str) -> None:
        if self._steps:
            raise InputError(
                f"{call}: an iteration is open. Call close_iteration() or discard_iteration()."
            )

    def _state(self, x: ArrayLike, field: str) -> Array:
        return _numbers(x, self._table.problem.given.n, field, "state")

    def _reading(self, x: ArrayLike) -> Array:
        given = self._table.problem.given
        return _numbers(x, len(given.readings), "x", "reading" if given.sensor else "state")


def _numbers(values: ArrayLike, count: int, field: str, per: str) -> Array:
    try:
        found = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        found = np.zeros(0)
    if values is None or len(found) != count:
        raise InputError(f"{field} is {repr(values)[:60]}. Give {count} numbers: one per {per}.")
    return np.where(np.abs(found) < limits.INFINITE, found, np.nan)
