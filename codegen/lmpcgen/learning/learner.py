"""What the iterations need from a method."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Engine = Literal["fast", "cvxpy"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A disturbance-free closed-loop run that has been stored, in the plant's frame."""

    start: Array
    cost: float
    note: str | None = None  # for the table's notes


class Learner(Protocol):
    """A table being extended. States, directions, costs and volumes are in the plant's frame.

    A learner is opened afresh from the table for each iteration and may remember nothing else, so
    a resumed run gives the same result. Nothing unverified is ever stored.
    """

    plant: Plant  # scaled; solve against its `guarded`

    def table(self) -> Table:
        """The table that it was opened on, with all that has been learned since."""

    def contains(self, x: Array) -> bool:
        """Whether x is in the safe set."""

    def first_run(self, start: Array) -> Outcome:
        """Bring `start` into the safe set with a first controller, or raise NoSolutionError."""

    def run(self, start: Array) -> Outcome:
        """Run the LMPC from a state of the safe set, and store its plans."""

    def explore(self, direction: Array) -> Outcome:
        """Run the LMPC from the farthest multiple of `direction` that it can serve."""

    def grow(self, rng: np.random.Generator, jobs: int | None) -> bool:
        """One round of enlargement in directions of its own. False once growth has stalled."""

    def store_plan(self, x: Array, is_start: bool = False) -> bool:
        """Plan robustly from a run's x, and store that. False, with nothing stored, if it fails."""

    def reach(self) -> float | None:
        """The domain's, as a mean share of a long-horizon program's. None if it is not measured."""

    def volume(self) -> float | None:
        """The safe set's volume, or None where it is too dear to compute."""

    def shadow(self) -> Array:
        """Points (rows) whose hull is the safe set's shadow on the first two states (or one)."""
