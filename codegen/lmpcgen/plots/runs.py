"""Closed-loop runs against the constraints, and the work that they took on a target."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from lmpcgen.control.simulation import Run, Status
from lmpcgen.errors import InputError
from lmpcgen.plots import canvas
from lmpcgen.plots.regions import goal_shadow, safe_shadow
from lmpcgen.problem.model import Problem, Signal
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table
from lmpcgen.wiring.estimator import estimates
from lmpcgen.wiring.layer import layer_of

if TYPE_CHECKING:
    from lmpcgen.hil.result import HilResult


def trajectories(
    table: Table,
    runs: Iterable[Run],
    ax: Axes | None = None,
    *,
    states: Sequence[int] | None = None,
) -> Axes:
    """Runs in the plane of two states, over the safe set. One state alone is against time."""
    problem, runs = table.problem.given, list(runs)
    shown = canvas.chosen_states(problem, states)
    if len(shown) == 1:
        return time_series(table, runs, ax, state=shown[0])
    ax, safe = canvas.axis(ax), safe_shadow(table, shown)
    ax.fill(*safe.T, color=canvas.PALE, label="safe set")
    goal = goal_shadow(table, shown)
    ax.fill(*goal.T, fill=False, color=canvas.ORANGE, lw=1.5, zorder=2.5, label="goal set")
    for run in runs:
        style = _style(run, len(runs))
        ax.plot(*run.states[:, shown].T, marker="o", markersize=3, markevery=[0], **style)
    points = np.vstack([safe, *(run.states[:, shown] for run in runs)])
    canvas.label_states(ax, problem, shown)
    canvas.draw_constraints(ax, problem, shown, points[np.isfinite(points).all(axis=1)])
    canvas.legend(ax)
    return ax


def time_series(
    table: Table,
    runs: Iterable[Run],
    ax: Axes | None = None,
    *,
    state: int | None = None,
    input: int | None = None,
) -> Axes:
    """One state (by default the first) or one input against time, between its bounds."""
    problem, runs = table.problem.given, list(runs)
    if input is None:
        index = canvas.checked_index("state", state or 0, problem.n)
        signals, region, centre = problem.states, problem.X, problem.x_op
    elif state is None:
        index = canvas.checked_index("input", input, problem.d)
        signals, region, centre = problem.inputs, problem.U, problem.u_op
    else:
        raise InputError("state, input: an axis shows one signal. Give one of the two.")
    ax, shape = canvas.axis(ax), "default" if input is None else "steps-post"
    series = [(run.states if input is None else run.inputs)[:, index] for run in runs]
    for run, values in zip(runs, series, strict=True):
        times = np.arange(len(values)) * (problem.dt or 1)
        ax.plot(times, values, drawstyle=shape, **_style(run, len(runs)))
    canvas.draw_bounds(ax, region, index, np.concatenate([[], *series]), centre[index])
    ax.set_ylabel(canvas.label(signals[index]))
    return _against_time(ax, problem.dt)


def tracking(table: Table, run: Run, ax: Axes | None = None, *, state: int = 0) -> Axes:
    """One state of one run against time, with its limits, its estimate and its set-point.

    An index past the states is that of a target which is a mix of them.
    """
    problem, layer, ax = table.problem.given, layer_of(table), canvas.axis(ax)
    signals = tracked_signals(problem)
    signal, row = signals[canvas.checked_index("state", state, len(signals))]
    times = np.arange(len(run.states)) * (problem.dt or 1)
    if problem.target and run.targets is not None:
        for wanted in run.targets.T[(problem.target.C == row).all(axis=1)]:
            ax.step(times[:-1], wanted, where="post", color=canvas.GREY, lw=1, label="target")
    ax.plot(times, run.states @ row, color=canvas.BLUE, lw=1.6, label="true")
    if problem.sensor and layer:
        known = estimates(layer, run.states[0], run.readings, run.inputs) @ row
        ax.plot(times[:-1], known, color=canvas.ORANGE, lw=0.8, label="estimate")
    if state < problem.n:
        canvas.draw_bounds(ax, problem.X, state, run.states[:, state], problem.x_op[state])
    ax.set_ylabel(canvas.label(signal))
    canvas.legend(ax)
    return _against_time(ax, problem.dt)


def tracked_signals(problem: Problem) -> list[tuple[Signal, Array]]:
    """The states, then the other targets, each with its row."""
    found = list(zip(problem.states, np.eye(problem.n), strict=True))
    targets = zip(problem.target.signals, problem.target.C, strict=True) if problem.target else ()
    return found + [
        pair for pair in targets if not (pair[1] == np.eye(problem.n)).all(axis=1).any()
    ]


def _against_time(ax: Axes, dt: float | None) -> Axes:
    if dt:
        ax.set_xlabel("time [s]")
    else:
        canvas.count_along_x(ax, "step")
    return ax


def work(result: "HilResult | Mapping[str, Any]", ax: Axes | None = None) -> Axes:
    """What each step of a HIL result took on the target. It takes the recorded result too."""
    record = result if isinstance(result, Mapping) else result.as_dict(with_steps=True)
    ax = canvas.axis(ax)
    groups: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for run in record["runs"]:
        steps = zip(run["work"], run["in_goal"], run["statuses"], strict=True)
        for step, (amount, inside, status) in enumerate(steps):
            kind = ("in the goal set", canvas.ORANGE) if inside else ("outside it", canvas.BLUE)
            if status != Status.OK:
                kind = ("not OK", canvas.RED)
            if amount is not None:
                groups.setdefault(kind, []).append((step, amount))
    canvas.count_along_x(ax, "step of the run")
    if not groups:
        return canvas.say(ax, "This target has no clock.")
    for (name, colour), points in sorted(groups.items()):
        ax.plot(*np.transpose(points), "o", markersize=3, alpha=0.55, color=colour, label=name)
    if record["work"]:
        for name, line in (("median", ":"), ("worst", "--")):
            ax.axhline(record["work"][name], color=canvas.GREY, ls=line, lw=1, label=name)
    ax.set_ylim(bottom=0)
    ax.set_ylabel(f"{record['unit']} per step")
    ax.yaxis.set_major_formatter(EngFormatter())
    canvas.legend(ax)
    return ax


def _style(run: Run, count: int) -> dict[str, Any]:
    if run.violations:
        return {"color": canvas.RED, "linewidth": 1.2, "zorder": 3, "label": "violation"}
    return {"color": canvas.BLUE, "linewidth": 0.8, "alpha": float(np.clip(20 / count, 0.15, 0.9))}
