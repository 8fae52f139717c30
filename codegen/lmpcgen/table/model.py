"""The learned table as an immutable value."""

from dataclasses import dataclass
from typing import Literal

from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array


@dataclass(frozen=True)
class Iteration:
    """One entry of the learning history."""

    kind: Literal["first", "task", "explore", "log", "online"]
    start: tuple[float, ...] | None
    cost: float | None  # of the closed-loop run, where there was one
    columns: int  # in the table afterwards
    volume: float | None  # of the safe set afterwards, where it was computed
    outline: tuple[tuple[float, ...], ...] = ()  # its shadow on the first two states, in order


@dataclass(frozen=True, eq=False)
class Table:
    """Columns (X, U, J) in the user's absolute units, and all that `generate` needs besides.

    A vertex table has the goal set's vertices `O`, and they are its first columns. A tube table
    has the generators `G`; its columns are nominal, and the first is the operating point.
    """

    problem: Problem
    X: Array  # n x M
    U: Array  # d x M
    J: Array  # M
    K: Array  # d x n
    O: Array | None  # n x m
    G: Array | None  # n x g
    scale: Array  # the controller keeps |x - x_op| within this
    input_scale: Array
    margin: float  # room for rounding, as a share of `scale`
    history: tuple[Iteration, ...] = ()
    notes: tuple[str, ...] = ()  # the choices that learning made, and why
    share: float | None = None  # of the largest robust control invariant set's volume

    @property
    def method(self) -> Literal["vertex", "tube"]:
        return "vertex" if self.G is None else "tube"

    @property
    def columns(self) -> int:
        return len(self.J)
