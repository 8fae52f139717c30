"""The learned table as an immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array

EXTRA = "extra_"  # in the file, before the name of each of `Table.extras`
UNFINISHED = (
    "This table is UNFINISHED: its learning was cut short. What it covers is safe, but a listed "
    "start may lie outside. `lmpcgen learn PROBLEM.toml -o TABLE.npz --resume` finishes it."
)


@dataclass(frozen=True)
class Iteration:
    """One entry of the learning history."""

    kind: Literal["first", "task", "explore", "log", "online"]
    start: tuple[float, ...] | None
    cost: float | None  # of the closed-loop run, where there was one
    columns: int  # in the table afterwards
    volume: float | None  # of the safe set afterwards, where it was computed
    outline: tuple[tuple[float, ...], ...] = ()  # its shadow on the first two states, in order
    reach: float | None = None  # afterwards, as a mean share of a long-horizon program's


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
    extras: Mapping[str, Array] = field(default_factory=dict)  # what only its method reads

    @property
    def method(self) -> Literal["vertex", "tube"]:
        return "vertex" if self.G is None else "tube"

    @property
    def arrays(self) -> dict[str, Array]:
        """The learned numbers, by their names in the file and in the order of the table's hash."""
        named = {key: getattr(self, key) for key in ("X", "U", "J", "K", "O", "G")}
        named |= {EXTRA + key: self.extras[key] for key in sorted(self.extras)}
        return {key: array for key, array in named.items() if array is not None}

    @property
    def unfinished(self) -> bool:
        """The first release wrote no such note, but its history shows a start left out."""
        begun = sum(entry.kind == "first" for entry in self.history)
        return UNFINISHED in self.notes or begun < len(self.problem.learning.starts)

    @property
    def columns(self) -> int:
        return len(self.J)
