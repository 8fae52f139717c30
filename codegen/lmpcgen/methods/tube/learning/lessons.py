"""What has been learned so far, and the states that taught it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lmpcgen.methods.tube.plans import Plans
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid


class Role(IntEnum):
    RAY = 0  # near the edge of what any plan can serve: to be approached
    WISHED = 1  # to be served if it can be, and then kept
    KEPT = 2  # no iteration may lose it


@dataclass(frozen=True, eq=False)
class Lessons:
    """States (rows) whose long runs teach the plans, each by its weight."""

    states: Array
    weights: Array
    roles: np.ndarray

    @staticmethod
    def from_array(array: Array) -> "Lessons":
        return Lessons(array[:, :-2], array[:, -2], array[:, -1].astype(int))

    def as_array(self) -> Array:
        return np.asarray(np.c_[self.states, self.weights, self.roles])

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, chosen: np.ndarray) -> "Lessons":
        return Lessons.from_array(self.as_array()[chosen])

    def joined(self, states: Array, role: Role, weight: float = 1.0) -> "Lessons":
        """With those of the states that are new. One that is here takes the stricter role."""
        rows = {row[:-2].tobytes(): row.copy() for row in self.as_array()}
        for state in on_grid(states[states.any(axis=1)]):
            row = rows.setdefault(state.tobytes(), np.r_[state, weight, role])
            row[-2:] = max(row[-2], weight), max(row[-1], role)
        return Lessons.from_array(np.reshape(list(rows.values()), (-1, states.shape[1] + 2)))

    def at(self, states: Array) -> np.ndarray:
        """Which lessons are among these states."""
        wanted = {state.tobytes() for state in on_grid(states)}
        return np.array([state.tobytes() in wanted for state in self.states], dtype=bool)


@dataclass(frozen=True, eq=False)
class Learned:
    plans: Plans
    lessons: Lessons
