"""The C's order of fallbacks against Python's.

Python's supervisor runs over the C's own hooks, on a second workspace. Optimal inputs are not
unique, but these two must then agree on every input and status.
"""

from bisect import bisect_left
from collections import Counter
from enum import IntEnum
from itertools import cycle, product

import numpy as np

from lmpcgen.control.inputs import InputLimits
from lmpcgen.control.simulation import Status, make_disturbance
from lmpcgen.control.supervisor import UNLIMITED, Answer, Supervisor
from lmpcgen.crosscheck.cases import Case
from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import Tally
from lmpcgen.learning.recovery import recovery_gain
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded

_Hook = IntEnum("_Hook", "FORGET FIRST_PLAN SAFE GOAL PLANNED RESUMED FILTERED AIM", start=0)
# What each sample of a run is: s a step, p the safe policy, 0 a step with no budget, b one with
# just too little, ? a state that is not finite, k and K a kick to near or far, o one to the origin,
# f the filter with any input.
_SCRIPTS = ("psp0s", "s0pbk", "0?sKs", "spksoo", "bs?p", "ffsfkf")
_KICKS = {"k": 1.5, "K": 30.0}  # working boxes
_SHARES = (1.0, 0.98, 0.95, 0.9, 0.8, 0.7)  # of a start's distance from the operating point


class _CompiledHooks:
    """`Hooks` that are the library's own."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self.frame = probe, probe.plant.frame
        self.needs_plan = bool(probe.lib.probe_needs_plan())
        self._workspace = probe.ffi.new("double[]", len(probe.workspace))

    def forget(self) -> None:
        self._call(_Hook.FORGET, np.zeros(self._probe.plant.n))

    def find_first_plan(self, y: Array) -> bool:
        return self._call(_Hook.FIRST_PLAN, y) is not None

    def goal_input(self, y: Array) -> Array | None:
        return answer[0] if (answer := self._call(_Hook.GOAL, y)) else None

    def planned_input(self, y: Array, budget: int) -> Answer:
        return self._call(_Hook.PLANNED, y, budget)

    def safe_input(self, y: Array) -> Answer:
        return self._call(_Hook.SAFE, y)

    def resumed_input(self, y: Array) -> Array | None:
        return answer[0] if (answer := self._call(_Hook.RESUMED, y)) else None

    def filtered_input(self, y: Array, budget: int, wanted: Array) -> Answer:
        return self._call(_Hook.FILTERED, y, budget, wanted)

    def aim_at(self, r: Array) -> None:
        self._call(_Hook.AIM, r)

    def _call(self, hook: _Hook, y: Array, budget: int = 0, wanted: Array | float = 0.0) -> Answer:
        probe, precision = self._probe, self._probe.library.precision
        x, v = y.astype(precision), np.full(probe.plant.d, wanted, precision)
        found = probe.lib.probe_hook(
            hook, self._workspace, probe.pointer(x), budget, probe.pointer(v)
        )
        return (v.astype(float), Status(found - 1)) if found else None


class _Twin(Supervisor):
    def __init__(self, probe: Probe) -> None:
        table, library, self._probe = probe.table, probe.library, probe
        limits = InputLimits.of(table.problem, probe.plant, library.precision)
        super().__init__(
            table.problem, _CompiledHooks(probe), limits, recovery_gain(table), library.policy
        )

    def scaled(self, x: Array) -> Array:
        return self._probe.scaled(x)

    def too_little(self, x: Array) -> int:
        """The largest budget with which a fresh step at x falls short of its optimum."""
        probe = self._probe
        trial = Supervisor(
            probe.table.problem, _CompiledHooks(probe), self._limits, self._gain, "lmpc"
        )

        def suffices(budget: int) -> bool:
            trial.reset()
            trial.set_budget(budget)
            return trial.step(x)[1] == Status.OK

        budgets = range(self._probe.library.budget or 0)
        return max(bisect_left(budgets, True, key=suffices) - 1, 0)

    def slack(self, x: Array) -> float:
        """By how much rounding may part the two scaled inputs that were just given for x."""
        probe = self._probe
        if self.source != "best effort":
            return probe.input_slack
        terms = np.abs(probe.plant.frame.scaled_gain(self._gain)) @ np.abs(self.scaled(x))
        return probe.input_slack + probe.rounding * float(terms.max())


def compare_fallbacks(probe: Probe, starts: list[Case], rng: np.random.Generator) -> Tally:
    """A short run from each start, with starved budgets, switches of policy and bad samples."""
    tally, twin, reached = Tally("fallbacks"), _Twin(probe), Counter[str]()
    table, problem = probe.table, probe.table.problem
    disturbance = make_disturbance(problem, "vertex", rng)
    for index, (case, script) in enumerate(zip(starts, cycle(_SCRIPTS))):
        probe.reset()
        twin.reset()
        x = case.x
        if index % 3 < 2:  # a loop need not be started
            ours, theirs = twin.start(x), probe.start(x)
            tally.require(ours == theirs, f"{case}: the start is {theirs.name}, not {ours.name}")
        for event in script:
            if event in _KICKS or event == "o":
                x = problem.x_op + _KICKS.get(event, 0) * table.scale * rng.uniform(-1, 1, len(x))
            wanted = []
            if event == "f" and "filter" in probe.library.functions:
                drawn = problem.u_op + table.input_scale * rng.uniform(-1.2, 1.2, problem.d)
                wanted = [rounded(drawn, probe.library.precision)]
            sample = x * np.nan if event == "?" else x
            u, _ = _compare_sample(probe, twin, sample, event, tally, *wanted)
            reached[str(twin.source)] += 1
            nominal = problem.successor(x, u)
            x = nominal + disturbance(nominal)
    # Only from a few states does a search that is cut short have a plan to show.
    for share, case in product(_SHARES if probe.library.policy == "lmpc" else (), starts):
        probe.reset()
        twin.reset()
        x = problem.x_op + share * (case.x - problem.x_op)
        if (
            _compare_sample(probe, twin, x, "b", tally)[1] == Status.FALLBACK
            and twin.source == "plan"
        ):
            reached["plan cut short"] += 1
            break
    tally.remark = ", ".join(f"{source} {count}" for source, count in sorted(reached.items()))
    return tally


def _compare_sample(
    probe: Probe, twin: _Twin, x: Array, event: str, tally: Tally, *wanted: Array
) -> tuple[Array, Status]:
    budget = 0 if event == "0" else probe.library.budget or UNLIMITED
    if event == "b":
        budget = twin.too_little(x)
    probe.set_budget(budget)
    twin.set_budget(budget)
    entry = "filter" if wanted else "safe_policy" if event == "p" else "step"
    (u, status), (expected, due) = (getattr(each, entry)(x, *wanted) for each in (probe, twin))
    miss = float(np.max(np.abs(u - expected) / probe.plant.frame.input))
    tally.require(
        status == due and miss <= twin.slack(x),
        f"{Case(x, f'{entry} at', False)}: {status.name} and u = {u}, "
        f"where the {twin.source} gives {due.name} and u = {expected}",
    )
    return u, status
