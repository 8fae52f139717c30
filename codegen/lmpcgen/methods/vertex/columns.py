"""A vertex table in a plant's frame, with the sets and functions that its columns define."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from lmpcgen.control.plant import Plant, plant_of, root
from lmpcgen.geometry.hull import Hull, flattened
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.geometry.projection import squared_distances
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.table.model import Table

_ROUNDED = 1e-6  # a few roundoffs of float32


@dataclass(frozen=True, eq=False)
class Goal:
    """The goal set O with its gain, and the stage cost that they define."""

    plant: Plant
    K: Array
    vertices: Array

    @staticmethod
    def of(table: Table, plant: Plant) -> "Goal":
        if table.O is None:
            raise ValueError("a tube table has no goal vertices")
        return Goal(plant, plant.frame.scaled_gain(table.K), plant.frame.scaled_state(table.O.T))

    @cached_property
    def states(self) -> Hull:
        return Hull.of(self.vertices)

    @cached_property
    def inputs(self) -> Hull:
        """K O. Inputs that act alike leave it flat, but for the rounding of K."""
        return Hull.of(flattened(self.vertices @ self.K.T, _ROUNDED))

    @cached_property
    def _weighted(self) -> list[tuple[Array, Hull]]:
        pairs = (root(self.plant.Q), self.vertices), (root(self.plant.R), self.inputs.vertices)
        return [(L, Hull.of(points @ L.T)) for L, points in pairs]

    def contains(self, x: Array) -> bool:
        return bool(self.states.facets.excess(x) <= 0)

    def stage_cost(self, x: Array, u: Array) -> Array:
        """h(x, u) for rows of states and inputs."""
        return self.distance_cost(0, x) + self.distance_cost(1, u)

    def distance_cost(self, term: Literal[0, 1], points: Array) -> Array:
        """One term of h: 0 for rows of states, 1 for rows of inputs."""
        L, hull = self._weighted[term]
        squares = squared_distances(hull, points @ L.T)
        return squares if self.plant.squared else np.sqrt(squares)


@dataclass(frozen=True, eq=False)
class Columns:
    """The paper's X, U and J, transposed: one row per column, the goal's vertices first."""

    goal: Goal
    x: Array
    u: Array
    J: Array

    @staticmethod
    def of(table: Table, plant: Plant) -> "Columns":
        frame = plant.frame
        x, u = frame.scaled_state(table.X.T), frame.scaled_input(table.U.T)
        return Columns(Goal.of(table, plant), x, u, table.J / frame.cost)

    def into(self, table: Table) -> Table:
        """`table` with these columns, in the user's units."""
        frame, m = self.plant.frame, len(self.goal.vertices)
        X = np.hstack([table.X[:, :m], frame.user_state(self.x[m:]).T])
        U = np.hstack([table.U[:, :m], frame.user_input(self.u[m:]).T])
        lower, upper = table.problem.U.bounds()  # leaving the frame may round past a bound
        U = np.clip(U, lower[:, None], upper[:, None])
        return replace(table, X=X, U=U, J=self.J * frame.cost)

    @property
    def plant(self) -> Plant:
        return self.goal.plant

    def __len__(self) -> int:
        return len(self.J)

    def __getitem__(self, rows: Indices) -> "Columns":
        return Columns(self.goal, self.x[rows], self.u[rows], self.J[rows])

    def joined(self, x: Array, u: Array, J: Array) -> "Columns":
        return Columns(self.goal, np.vstack([self.x, x]), np.vstack([self.u, u]), np.r_[self.J, J])

    @cached_property
    def safe_set(self) -> Hull:
        return Hull.of(self.x)

    @cached_property
    def Q(self) -> LowerHull:
        return LowerHull.of(self.x, self.J)

    @property
    def successors(self) -> Array:
        return self.plant.successor(self.x, self.u)

    def safe_input(self, x: Array) -> Array:
        """The safe policy at rows of states of the safe set."""
        corners, weights = self.Q.weights(x)
        return np.asarray(np.einsum("pk,pkd->pd", weights, self.u[corners]))


@lru_cache(maxsize=8)
def columns_of(table: Table) -> Columns:
    """A vertex table's columns in its own frame, with their hulls kept between calls."""
    return Columns.of(table, plant_of(table))
