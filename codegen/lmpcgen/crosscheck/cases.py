"""The states at which the C is tried."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_WITHOUT_MARGIN = 1e-4  # an inset, or rounding takes a state on the boundary out of the safe set
_NEARLY = 2e-5  # an inset, as on the very boundary cvxpy may find no cost to compare with


@dataclass(frozen=True, eq=False)
class Case:
    x: Array  # in the user's units
    place: str
    inside: bool  # known to lie in the safe set

    def __str__(self) -> str:
        return f"{self.place} x = [{', '.join(f'{value:.9g}' for value in self.x)}]"


def draw_cases(table: Table, count: int, sample: Callable[..., Array]) -> list[Case]:
    """`count` states from each of six places, from the goal set to beyond every domain.

    `sample(where=...)` draws that many from one place of the safe set.
    """
    origin = table.problem.x_op

    def drawn(where: str, factor: Array | float) -> Array:
        states = sample(where=where)
        return np.asarray(origin + (states - origin) * np.reshape(factor, (-1, 1)))

    edge = 1.0 if table.margin else 1 - _WITHOUT_MARGIN
    nearly = edge - _NEARLY * (np.arange(count) % 2)
    places = [
        ("interior", True, drawn("interior", edge)),
        ("near the goal", True, drawn("interior", np.geomspace(0.02, 0.5, count))),
        ("boundary", True, drawn("boundary", nearly)),
        ("vertex", True, drawn("vertices", nearly)),
        ("past the boundary", False, drawn("boundary", 1 + np.geomspace(1e-3, 0.1, count))),
        ("outside", False, drawn("outside", 1.0)),
    ]
    return [Case(x, place, inside) for place, inside, states in places for x in states]
