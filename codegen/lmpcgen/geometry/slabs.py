"""Polytopes of many two-sided rows, of which few bind at a time."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.support.convex import least_distance

FAR = 1e4  # the projection of a point so many widths away maximises its direction, to 1 / FAR


@dataclass(frozen=True, eq=False)
class Slabs:
    """{z : lower <= rows z <= upper}."""

    rows: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(region: Halfspaces) -> "Slabs":
        """Opposite rows are paired. The set is bounded, so the others get a side that is idle."""
        H, h = region.H, region.h
        opposite = np.abs(H[:, None] + H).max(axis=2) == 0
        kept = np.flatnonzero(~np.tril(opposite).any(axis=1))
        lower = [
            -h[opposite[row]].min()
            if opposite[row].any()
            else -h[row] - 2 * region.support(-H[row])
            for row in kept
        ]
        return Slabs(H[kept], np.array(lower), h[kept])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Indices | slice) -> "Slabs":
        return Slabs(self.rows[chosen], self.lower[chosen], self.upper[chosen])

    def __and__(self, other: "Slabs") -> "Slabs":
        limits = np.r_[self.lower, other.lower], np.r_[self.upper, other.upper]
        return Slabs(np.vstack([self.rows, other.rows]), *limits)

    def widened(self, by: Array | float) -> "Slabs":
        return Slabs(self.rows, self.lower - by, self.upper + by)

    def mapped(self, matrix: Array) -> "Slabs":
        """The y for which matrix y lies in the set."""
        return Slabs(self.rows @ matrix, self.lower, self.upper)

    def section(self, leading: Array) -> "Slabs":
        """What the other coordinates may be, given the leading ones."""
        taken = self.rows[:, : len(leading)] @ leading
        return Slabs(self.rows[:, len(leading) :], self.lower - taken, self.upper - taken)

    def excesses(self, z: Array) -> Array:
        """By how much z breaks each row."""
        values = self.rows @ z
        return np.asarray(np.maximum(values - self.upper, self.lower - values))

    def nearest(self, point: Array) -> Array | None:
        """The projection of a point on the set. None if the set is empty."""
        found = least_distance(self.rows, self.lower, self.upper, point)
        return None if found is None else found[0]

    def farthest(
        self, direction: Array, pull: float = FAR, guess: Array | None = None
    ) -> tuple[Array, Array]:
        """A point that maximises a direction, and multipliers that make that of the rows.

        The set is to hold the origin, and be of about unit size. The multipliers of a nearby
        direction make a good `guess`.
        """
        length = float(np.linalg.norm(direction))
        warm = [] if guess is None else [(pull, guess * (pull / (length or 1.0)))]
        for far, start in [*warm, (pull, None), (pull / 30, None), (pull / 1000, None)]:
            target = direction * (far / (length or 1.0))
            if found := least_distance(
                self.rows, self.lower, self.upper, target, quick=True, guess=start
            ):
                return found[0], found[1] * (length / far)
        return np.zeros(len(direction)), np.zeros(len(self))
