"""A problem as an immutable value: validated, discrete in time, in the user's own units."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.support.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class FirstController:
    """The robust MPC of iteration 0. What is None is chosen by the tool."""

    horizon: int | None = None
    Q: Array | None = None
    R: Array | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """The [learning] section."""

    horizon: int
    starts: Array  # one per row, possibly none
    iterations: int
    explore: int | Literal["auto"]
    directions: Array | None  # one per row
    method: Literal["auto", "vertex", "tube"]
    margin: float | None
    seed: int
    first: FirstController


@dataclass(frozen=True)
class Signal:
    """What the user calls a state or an input. Free text: never paste it into code."""

    name: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Target:
    """The set-point r is the wanted value of C x, in absolute units."""

    C: Array  # a row per set-point
    offset_free: bool
    signals: tuple[Signal, ...]


@dataclass(frozen=True, eq=False)
class Sensor:
    """The controller reads y = C x + v, with v in V."""

    C: Array
    V: Polytope
    L: Array | None
    start_error: Array
    signals: tuple[Signal, ...]


@dataclass(frozen=True, eq=False)
class Wiring:
    """How a plain problem came from the user's, which has a sensor, a delay or a rate limit."""

    given: "Problem"
    L: Array  # the observer's gain: the identity without a sensor
    rated: Indices  # the inputs whose last values follow the state
    state_range: Array  # about the operating point
    input_range: Array
    error: Array  # of the estimate, at most
    innovation: Array  # at most


@dataclass(frozen=True, eq=False)
class Problem:
    """x+ = A x + B u + offset + w, with w in W, x in X and u in U. It rests at (x_op, u_op).

    X, U, the goal's vertices and the starts are absolute, not relative to the operating point.
    Make one with `make_problem` or `load_problem`.
    """

    name: str  # a C identifier
    A: Array
    B: Array
    offset: Array
    dt: float | None
    W: Polytope
    X: Halfspaces
    U: Halfspaces
    Q: Array
    R: Array
    distance: Literal["squared", "euclidean"]
    K: Array | None
    goal_vertices: Array | None  # one per row
    x_op: Array
    u_op: Array
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    learning: Schedule
    notes: tuple[str, ...] = ()  # where this differs from what was given, and why
    target: Target | None = None
    sensor: Sensor | None = None
    delay: int = 0  # the input returned at sample k acts at sample k + delay
    rate: Array | None = None  # the largest change of each input in a sample, perhaps infinite
    Ac: Array | None = None  # of a model in continuous time
    wiring: Wiring | None = None

    @property
    def given(self) -> "Problem":
        """The problem as the user gave it: this one, unless it was reduced from that."""
        return self if self.wiring is None else self.wiring.given

    @property
    def readings(self) -> tuple[Signal, ...]:
        """What a step reads."""
        return self.sensor.signals if self.sensor else self.states

    def directly_wired(self) -> "Problem":
        """With the whole state read exactly, and any input applied at once."""
        return replace(self, sensor=None, delay=0, rate=None)

    def reading(self, x: Array) -> Array:
        """Without noise, for one state or for rows of them."""
        return x @ self.sensor.C.T if self.sensor else x

    def rate_excess(self, changes: Array) -> Array:
        """Positive for changes of the input that are too large."""
        return np.asarray(
            np.max(np.abs(changes) - (np.inf if self.rate is None else self.rate), axis=-1)
        )

    @property
    def n(self) -> int:
        return int(self.B.shape[0])

    @property
    def d(self) -> int:
        return int(self.B.shape[1])

    def input_excess(self, u: Array) -> Array:
        """Positive for inputs outside U. A constant input may be the float32 next to its value."""
        lower, upper = self.U.bounds()
        constants = np.where(lower == upper, lower, np.nan)
        return self.U.excess(np.where(u == constants.astype(np.float32), constants, u))

    def successor(self, x: Array, u: Array) -> Array:
        """The next state without disturbance, for one state or for rows of them."""
        return self.x_op + (x - self.x_op) @ self.A.T + (u - self.u_op) @ self.B.T
