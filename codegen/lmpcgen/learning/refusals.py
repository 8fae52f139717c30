"""Refusals that carry what a remedy needs, and the words that name their cause."""

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.support.arrays import Array


class Refusal(NoSolutionError):
    """Its message gives the cause alone. See remedies.py."""

    final = False  # no method and no working box can do better
    sections: tuple[str, ...] = ()  # "state" and "input", if their limits are too tight
    widening = 1.0  # the factor on those limits that may do
    fitting = 0.0  # the share of W that may fit
    start: Array | None = None  # that is not served, in the user's units
    share = 1.0  # of that start, beyond which none is


def describe_start(plant: Plant, start: Array) -> str:
    values = plant.frame.user_state(start)
    values = np.where(np.abs(values) < 1e-11 * plant.frame.state, 0.0, values)
    return "the start [" + ", ".join(f"{value:.7g}" for value in values) + "]"


def describe_limit(plant: Plant, row: int) -> str:
    """A row of X, or past those of U, by the names of its signals."""
    is_state = row < len(plant.X)
    normal = plant.X.H[row] if is_state else plant.U.H[row - len(plant.X)]
    signals = plant.problem.states if is_state else plant.problem.inputs
    names = [signals[i].name for i in np.flatnonzero(normal)]
    if len(names) > 1:
        return f"a joint limit of {', '.join(names)}"
    return f"the {'upper' if normal.sum() > 0 else 'lower'} limit of {names[0]}"


def describe_mode(plant: Plant, mode: Array) -> str:
    """The state that weighs most in an eigenvector."""
    return plant.problem.states[int(np.abs(mode).argmax())].name
