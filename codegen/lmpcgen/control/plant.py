"""The problem in scaled coordinates around the operating point, where all computing happens."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


@dataclass(frozen=True, eq=False)
class Frame:
    """x = x_op + state * y, u = u_op + input * v, and cost = cost * c. Points are rows."""

    x_op: Array
    u_op: Array
    state: Array
    input: Array
    cost: float

    def scaled_state(self, x: Array) -> Array:
        return (x - self.x_op) / self.state

    def scaled_input(self, u: Array) -> Array:
        return (u - self.u_op) / self.input

    def scaled_gain(self, K: Array) -> Array:
        return K * self.state / self.input[:, None]

    def user_state(self, y: Array) -> Array:
        return self.x_op + y * self.state

    def user_input(self, v: Array) -> Array:
        return self.u_op + v * self.input

    def user_gain(self, K: Array) -> Array:
        return K * self.input[:, None] / self.state


@dataclass(frozen=True, eq=False)
class Plant:
    """A scaled problem. States, inputs and costs are of order one."""

    problem: Problem  # in the user's units, and with the user's names
    frame: Frame
    A: Array
    B: Array
    W: Polytope
    X: Halfspaces  # the user's, cut to the working box
    U: Halfspaces  # likewise
    Q: Array
    R: Array
    squared: bool  # else the cost is the plain distance
    horizon: int
    margin: Array  # per state
    input_margin: Array

    @property
    def n(self) -> int:
        return int(self.B.shape[0])

    @property
    def d(self) -> int:
        return int(self.B.shape[1])

    def successor(self, x: Array, u: Array) -> Array:
        return x @ self.A.T + u @ self.B.T

    def scaled_weights(self, Q: Array, R: Array) -> tuple[Array, Array]:
        """The user's cost matrices in this plant's frame."""
        frame = self.frame
        unit = frame.cost if self.squared else frame.cost**2
        return (
            Q * np.outer(frame.state, frame.state) / unit,
            R * np.outer(frame.input, frame.input) / unit,
        )

    @cached_property
    def guarded(self) -> "Plant":
        """The plant to learn against: W enlarged, and X and U shrunk, by the margin.

        Plain bounds on an input stay as they are, since the runtime's clamp is exact.
        """
        slanted = np.where(self.U.is_bound, 0.0, np.abs(self.U.H) @ self.input_margin)
        return replace(
            self,
            W=self.W.padded(self.margin),
            X=self.X.shrunk(self.margin),
            U=self.U.tightened(slanted),
        )


def scaled_plant(
    problem: Problem, scale: Array, input_scale: Array, margin: float, *, binary: bool = False
) -> Plant:
    """Scale a problem. With `binary` the factors are powers of two, which the C applies exactly."""
    squared = problem.distance == "squared"
    weight = max(np.max(np.diag(problem.Q) * scale**2), np.max(np.diag(problem.R) * input_scale**2))
    factors = [scale, input_scale, np.asarray(weight if squared else np.sqrt(weight))]
    if binary:
        factors = [np.exp2(np.ceil(np.log2(factor))) for factor in factors]
    frame = Frame(problem.x_op, problem.u_op, factors[0], factors[1], float(factors[2]))
    box = Halfspaces.box(-scale / frame.state, scale / frame.state)
    input_box = Halfspaces.box(-input_scale / frame.input, input_scale / frame.input)
    plant = Plant(
        problem=problem,
        frame=frame,
        A=problem.A * frame.state / frame.state[:, None],
        B=problem.B * frame.input / frame.state[:, None],
        W=problem.W.mapped(np.diag(1 / frame.state)),
        X=(problem.X.in_frame(frame.x_op, frame.state) & box).minimal(),
        U=(problem.U.in_frame(frame.u_op, frame.input) & input_box).minimal(),
        Q=problem.Q,
        R=problem.R,
        squared=squared,
        horizon=problem.learning.horizon,
        margin=margin * scale / frame.state,
        input_margin=margin * input_scale / frame.input,
    )
    Q, R = plant.scaled_weights(problem.Q, problem.R)
    return replace(plant, Q=Q, R=R)


def plant_of(table: Table, *, binary: bool = False) -> Plant:
    scales = tuple(table.scale), tuple(table.input_scale)
    return _cached_plant(table.problem, scales, table.margin, binary)


@lru_cache(maxsize=16)
def _cached_plant(
    problem: Problem, scales: tuple[tuple[float, ...], ...], margin: float, binary: bool
) -> Plant:
    return scaled_plant(problem, np.array(scales[0]), np.array(scales[1]), margin, binary=binary)


def root(matrix: Array) -> Array:
    """L with L'L = matrix, for a positive semidefinite one."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))).T)
