"""What every plot shares: its axis, labels, colours, limits and legend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.problem.model import Problem, Signal
from lmpcgen.support.arrays import Array

BLUE, PALE, ORANGE, RED, GREY = "#1b5e9e", "#dce9f5", "#e08214", "#b2182b", "#555555"
_LIMIT: dict[str, Any] = {"color": RED, "linestyle": "--", "linewidth": 1.1}
# A constraint farther than this many times the data's reach is left out of view.
_NEAR_IN_TIME, _NEAR_IN_PLANE = 5.0, 2.0
_LONGEST_LABEL = 40


def axis(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def chosen_states(problem: Problem, states: Sequence[int] | None) -> list[int]:
    if states is None:
        return [0, 1][: problem.n]
    chosen = [checked_index("states", index, problem.n) for index in np.ravel(states).tolist()]
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise InputError(f"states: got {states!r}. Give one index, or two different ones.")
    return chosen


def checked_index(field: str, index: object, count: int) -> int:
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise InputError(f"{field}: got {index!r}. Give an index from 0 to {count - 1}.")
    return int(index)


def label(signal: Signal) -> str:
    """The user's text, such that matplotlib shows it as it stands."""

    def plain(text: str) -> str:
        text = "".join(character if character.isprintable() else " " for character in text)
        text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
        return text.replace("$", r"\$")

    return plain(signal.name) + (f" [{plain(signal.unit)}]" if signal.unit else "")


def label_states(ax: Axes, problem: Problem, states: list[int]) -> None:
    ax.set_xlabel(label(problem.states[states[0]]))
    if len(states) == 2:
        ax.set_ylabel(label(problem.states[states[1]]))


def count_along_x(ax: Axes, text: str) -> None:
    ax.set_xlabel(text)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def legend(ax: Axes) -> None:
    """In a row above the axis, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    if unique:
        ax.legend(
            unique.values(),
            unique.keys(),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(unique) if sum(map(len, unique)) < 50 else 2,
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            columnspacing=1.2,
        )


def say(ax: Axes, text: str) -> Axes:
    """In place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    return ax


def draw_bounds(ax: Axes, region: Halfspaces, index: int, values: Array, centre: float) -> None:
    """Horizontal lines at the bounds on one coordinate, if they are near its `values`."""
    for bound in _near_bounds(region, index, values, centre, _NEAR_IN_TIME):
        ax.plot([0, 1], [bound] * 2, transform=ax.get_yaxis_transform(), label="limit", **_LIMIT)


def draw_constraints(ax: Axes, problem: Problem, states: list[int], points: Array) -> None:
    """Frame `points`, and draw each state constraint that involves these two states alone."""
    X, view = problem.X, []
    for values, index in zip(points.T, states, strict=True):
        centre = problem.x_op[index]
        shown = np.r_[values, _near_bounds(X, index, values, centre, _NEAR_IN_PLANE)]
        pad = 0.05 * (np.ptp(shown) or abs(centre) or 1.0)
        view.append([shown.min() - pad, shown.max() + pad])
    middle, half = np.mean(view, axis=1), np.ptp(view, axis=1) / 2
    own = ~np.delete(X.H, states, axis=1).any(axis=1)
    for row, limit in zip(X.H[own][:, states], X.h[own], strict=True):
        normal, offset = row * half, limit - row @ middle  # in a view from -1 to 1
        if abs(offset) < np.abs(normal).sum():
            foot, along = normal * offset / (normal @ normal), normal[::-1] * [1, -1]
            ends = foot + np.outer([-2, 2], along / np.linalg.norm(along))
            ax.plot(*(middle + ends * half).T, label="limit", **_LIMIT)
    ax.set(xlim=view[0], ylim=view[1])


def _near_bounds(
    region: Halfspaces, index: int, values: Array, centre: float, factor: float
) -> list[float]:
    reach = factor * np.abs(values[np.isfinite(values)] - centre).max(initial=0.0) or np.inf
    return [side[index] for side in region.bounds() if abs(side[index] - centre) < reach]
