"""What each iteration of learning achieved."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from lmpcgen.plots import canvas
from lmpcgen.plots.regions import goal_shadow, safe_shadow
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_SHADES = LinearSegmentedColormap.from_list("iterations", [canvas.BLUE, "#79acd6", canvas.PALE])
_MOST_NAMED_STARTS = 4
_OTHER_RUNS = {"explore": "exploring runs", "log": "logged runs", "online": "online runs"}


def safe_set(table: Table, ax: Axes | None = None, *, states: Sequence[int] | None = None) -> Axes:
    """The safe set after each iteration, projected, with the goal set and the constraints.

    A table records its earlier sets in its first two states. In others, the last alone is drawn.
    """
    problem = table.problem.given
    shown, ax = canvas.chosen_states(problem, states), canvas.axis(ax)
    final, goal = safe_shadow(table, shown), goal_shadow(table, shown)
    outlines = {
        number: np.array(entry.outline)[:, shown]
        for number, entry in enumerate(table.history, 1)
        if entry.outline and max(shown) < 2
    }
    if len(shown) == 1:
        _intervals(ax, outlines or {len(table.history): final}, goal)
        ax.set_ylabel(canvas.label(problem.states[shown[0]]))
        canvas.draw_bounds(ax, problem.X, shown[0], final, problem.x_op[shown[0]])
    else:
        _polygons(ax, outlines, final, goal)
        if len(problem.learning.starts):
            ax.plot(*problem.learning.starts[:, shown].T, "ko", markersize=4, label="start")
        canvas.label_states(ax, problem, shown)
        canvas.draw_constraints(ax, problem, shown, np.vstack([final, *outlines.values()]))
    canvas.legend(ax)
    return ax


def iteration_cost(table: Table, ax: Axes | None = None) -> Axes:
    """The cost of each run from each of the task's starts. Iteration 0 is the first controller.

    A table without a task shows its other runs, whose starts differ.
    """
    ax = canvas.axis(ax)
    tasks, others = defaultdict(list), defaultdict(list)
    for number, entry in enumerate(table.history, 1):
        if entry.cost is not None and entry.kind in _OTHER_RUNS:
            others[_OTHER_RUNS[entry.kind]].append((number, entry.cost))
        elif entry.cost is not None:
            tasks[entry.start].append(entry.cost)
    for index, costs in enumerate(tasks.values(), 1):
        name = f"start {index}" if 1 < len(tasks) <= _MOST_NAMED_STARTS else None
        ax.plot(costs, "o-", markersize=4, label=name)
    if not tasks:
        for name, points in others.items():
            ax.plot(*np.transpose(points), "o", markersize=5, label=name)
    canvas.count_along_x(ax, "iteration")
    ax.set_ylabel("closed-loop cost")
    ax.ticklabel_format(axis="y", useOffset=False)
    canvas.legend(ax)
    return ax if tasks or others else canvas.say(ax, "This table records no runs.")


def growth(table: Table, ax: Axes | None = None) -> Axes:
    """The domain after each iteration: its reach where that was measured, and else its volume."""
    ax = canvas.axis(ax)
    measured = any(entry.reach is not None for entry in table.history)
    sizes = [entry.reach if measured else entry.volume for entry in table.history]
    points = [(number, size) for number, size in enumerate(sizes, 1) if size is not None]
    ax.plot(*np.reshape(points, (-1, 2)).T, "o-", markersize=4)
    canvas.count_along_x(ax, "iteration")
    ax.set_ylim(0, 1.02 if measured else None)
    ax.set_ylabel("mean share of the long-horizon reach" if measured else "volume of the safe set")
    return ax if points else canvas.say(ax, "This table records no sizes.")


def _intervals(ax: Axes, outlines: dict[int, Array], goal: Array) -> None:
    lower, upper = np.array([(ends.min(), ends.max()) for ends in outlines.values()]).T
    ax.use_sticky_edges = False
    ax.bar(list(outlines), upper - lower, 0.6, lower, color="#79acd6", label="safe set")
    ax.axhspan(goal.min(), goal.max(), color=canvas.ORANGE, alpha=0.7, label="goal set")
    canvas.count_along_x(ax, "iteration")


def _polygons(ax: Axes, outlines: dict[int, Array], final: Array, goal: Array) -> None:
    if len(outlines) > 1:
        shades = ScalarMappable(Normalize(min(outlines), max(outlines)), _SHADES)
        for number, outline in reversed(outlines.items()):
            shade = shades.to_rgba(np.array([number]))[0]
            ax.fill(*outline.T, facecolor=shade, edgecolor="white", linewidth=0.4)
        ticks = MaxNLocator(6, integer=True)
        ax.figure.colorbar(shades, ax=ax, label="reached in iteration", ticks=ticks)
    inside = "none" if len(outlines) > 1 else canvas.PALE
    ax.fill(*final.T, facecolor=inside, edgecolor=canvas.BLUE, label="safe set")
    ax.fill(*goal.T, color=canvas.ORANGE, label="goal set")
