"""A tube table in scaled coordinates: nominal columns, and the zonotope O around them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lmpcgen.control.plant import Plant, plant_of
from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.tube.cost import stage_costs
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.table.model import Table

ACCURACY = 1e-7  # what the solvers behind the reference deliver; stands in for a zero margin


@dataclass(frozen=True, eq=False)
class Tolerances:
    """How the runtime spends the margin. docs/tube.md has the argument."""

    jump: Array  # a nominal state may differ by this from its predecessor's successor
    fit: Array  # a cold start may leave this much of x - X lambda - G xi
    carry_rows: Array  # the nominal state is kept if |rows (e - A_K e_before)| <= limits
    carry_limits: Array
    X: Halfspaces  # what a verified plan's nominal states and inputs satisfy
    U: Halfspaces


@dataclass(frozen=True, eq=False)
class Tube:
    """The safe set hull(X) + O, with O = {G xi : |xi| <= 1}. Columns are rows here.

    G is [G0, A_K G0, A_K^2 G0, ...] with G0 square. Column 0 is the origin, and every
    column's undisturbed successor is another column.
    """

    plant: Plant
    K: Array
    G: Array
    X: Array
    U: Array
    J: Array

    @property
    def closed_loop(self) -> Array:
        return self.plant.A + self.plant.B @ self.K

    def reach(self, directions: Array) -> Array:
        """The support function of O."""
        return np.asarray(np.abs(directions @ self.G).sum(axis=-1))

    @cached_property
    def nominal_states(self) -> Halfspaces:
        """Where a nominal state may lie, so that the tube around it stays in X."""
        X = guarded_states(self.plant)
        return X.tightened(self.reach(X.H))

    @cached_property
    def nominal_inputs(self) -> Halfspaces:
        U = guarded_inputs(self.plant, self.K)
        return U.tightened(self.reach(U.H @ self.K))

    @cached_property
    def successors(self) -> Indices:
        """Each column's successor: the nearest to where it leads, among those that cost no more."""
        targets = self.plant.successor(self.X, self.U)
        allowed = self.J * (1 + 1e-6) - stage_costs(self.plant, self.X, self.U)
        tree = KDTree(self.X)
        radius = tree.query(targets, p=np.inf)[0] + max(self.plant.margin.min() / 16, 4 * ACCURACY)

        def choose(column: int, near: list[int]) -> int:
            dearer = np.maximum(self.J[near] - allowed[column], 0.0)
            distance = np.abs(self.X[near] - targets[column]).max(axis=1)
            return near[int(np.lexsort((distance, dearer))[0])]

        found = tree.query_ball_point(targets, radius, p=np.inf, return_sorted=True)
        return np.array([choose(column, near) for column, near in enumerate(found)])

    def tolerances(self, precision: str = "float64") -> Tolerances:
        """Shares of the margin. With no margin, of the least that this precision can work with."""
        plant = self.plant
        bare = precision == "float32" and not plant.margin.any()
        floor = float32_margin(plant, self.K, self.G) if bare else ACCURACY
        margin = np.maximum(plant.margin, floor)
        growth = max(1.0, float(np.max(np.abs(self.closed_loop) @ margin / margin)))
        rows = np.asarray(np.linalg.inv(self.G[:, : plant.n]), dtype=float)
        rows /= np.abs(rows).max(axis=1, keepdims=True)
        reach = np.maximum(plant.W.support(rows), plant.W.support(-rows))
        X, U = self.nominal_states, self.nominal_inputs
        return Tolerances(
            jump=margin / 4,
            fit=margin / (4 * growth),
            carry_rows=rows,
            carry_limits=reach + np.abs(rows) @ margin * 5 / 8,
            X=X.shrunk(-margin / 4),
            U=U.shrunk(-np.maximum(plant.input_margin, floor) / 4),
        )


def float32_margin(plant: Plant, K: Array, G: Array) -> float:
    """The margin at which each share in `Tube.tolerances` covers its rounding in float32."""
    closed_loop, extent = np.abs(plant.A + plant.B @ K), np.abs(G).sum(axis=1)
    n, growth = plant.n, max(1.0, float(closed_loop.sum(axis=1).max()))
    frame = plant.frame
    offset = np.abs(frame.x_op / frame.state).max()
    feedback = np.abs(plant.B) @ np.abs(K) @ extent
    needs = [
        4 * growth * (16 + 4 * offset),  # a cold start must be able to meet `fit`
        8 * np.max((n + 20) * closed_loop @ extent + (n + 4) * feedback),
    ]
    return float(1.5 * max(needs) * ROUNDOFF["float32"])


def guarded_states(plant: Plant) -> Halfspaces:
    """X, less the margin."""
    return plant.X.shrunk(plant.margin)


def guarded_inputs(plant: Plant, K: Array) -> Halfspaces:
    """U, less the input's margin and what the gain makes of the state's."""
    H, h = plant.U.H, plant.U.h
    own = np.minimum(np.abs(H) @ plant.input_margin, h / 2)
    return plant.U.tightened(own + np.abs(H @ K) @ plant.margin)


def tube_of(table: Table, plant: Plant | None = None) -> Tube:
    """The table in the frame of `plant`, by default its own."""
    if table.G is None:
        raise InputError('This needs a tube table. Learn with method = "tube".')
    plant = plant or plant_of(table)
    frame = plant.frame
    return Tube(
        plant=plant,
        K=frame.scaled_gain(table.K),
        G=table.G / frame.state[:, None],
        X=frame.scaled_state(table.X.T),
        U=frame.scaled_input(table.U.T),
        J=table.J / frame.cost,
    )
