"""The one closed-loop simulator: for Python, cffi and HIL controllers alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, Protocol

import numpy as np

from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array

_TIE_BREAK = 1e-3  # the adversary's outward push, beside its push at a constraint
_NOISE_TURNS = 0.1  # the chance that its noise moves to another vertex


class Status(IntEnum):
    """The statuses of the C API."""

    OK = 0
    FALLBACK = 1
    OUTSIDE = -1
    BAD_STATE = -2


class Controller(Protocol):
    """A map from readings to an input and a status, which may remember its last call."""

    def reset(self) -> None: ...

    def start(self, x: Array) -> Status | None:
        """Find the first plan, before the loop. It uses up no sample."""

    def step(self, x: Array) -> tuple[Array, Status]: ...

    def set_target(self, r: Array) -> object:
        """Only with a [target]."""


Policy = Literal["lmpc", "safe"]
Disturbance = Callable[[Array], Array]  # from the undisturbed successor to w
Noise = Callable[[], Array]
DisturbanceKind = Literal["none", "random", "vertex", "adversarial"]


@dataclass(frozen=True, eq=False)
class Run:
    """A closed-loop run, one row per step; `states` has one more row than `inputs`."""

    states: Array
    inputs: Array
    statuses: tuple[Status, ...]
    violations: int  # states outside X plus inputs outside U or their rate, at zero tolerance
    noise: Array | None = None  # in each reading, with a sensor
    sensed: Array | None = None  # those readings
    targets: Array | None = None  # the set-points, if there were any

    @property
    def readings(self) -> Array:
        return self.states if self.sensed is None else self.sensed

    def acting(self, problem: Problem) -> Array:
        """The input that moved the plant in each step."""
        return np.vstack([np.tile(problem.u_op, (problem.delay, 1)), self.inputs])[
            : len(self.inputs)
        ]


def simulate(
    problem: Problem,
    controller: Controller,
    start: Array,
    steps: int,
    disturbance: Disturbance,
    noise: Noise | None = None,
    targets: Array | None = None,
) -> Run:
    """Reset and start the controller, and close the loop around the problem's plant.

    The operating input has been acting until then. `targets` has the set-point of each step.
    """
    controller.reset()
    controller.start(start)
    states, before = np.empty((steps + 1, problem.n)), problem.delay + 1
    inputs = np.tile(problem.u_op, (before + steps, 1))
    errors, statuses = np.zeros((steps, len(problem.readings))), []
    states[0] = start
    for k in range(steps):
        if targets is not None and (k == 0 or (targets[k] != targets[k - 1]).any()):
            controller.set_target(targets[k])
        if noise is not None:
            errors[k] = noise()
        inputs[before + k], status = controller.step(problem.reading(states[k]) + errors[k])
        statuses.append(status)
        nominal = problem.successor(states[k], inputs[k + 1])
        states[k + 1] = nominal + disturbance(nominal)
    changes, inputs = np.diff(inputs, axis=0)[before - 1 :], inputs[before:]
    # Written so that NaN counts as a violation.
    kept = (problem.input_excess(inputs) <= 0) & (problem.rate_excess(changes) <= 0)
    violations = int(np.sum(~np.r_[problem.X.excess(states) <= 0, kept]))
    run = Run(states, inputs, tuple(statuses), violations, targets=targets)
    return (
        replace(run, noise=errors, sensed=problem.reading(states[:-1]) + errors)
        if problem.sensor
        else run
    )


def _anywhere(W: Polytope, rng: np.random.Generator) -> Array:
    if W.corners is None:
        return np.asarray(W.E @ rng.uniform(W.lower, W.upper))
    return np.asarray(W.E @ (rng.dirichlet(np.full(len(W.corners), 0.5)) @ W.corners))


def _a_vertex(W: Polytope, rng: np.random.Generator) -> Array:
    if W.corners is None:
        return W.E @ np.where(rng.random(len(W.lower)) < 0.5, W.lower, W.upper)
    return np.asarray(W.E @ W.corners[rng.integers(len(W.corners))])


def make_noise(problem: Problem, kind: DisturbanceKind, rng: np.random.Generator) -> Noise:
    """A source of v in V. "adversarial" holds each vertex for a while, which no filter removes."""
    held = np.zeros(len(problem.readings))

    def noise() -> Array:
        nonlocal held
        if problem.sensor is None or kind == "none":
            return held
        if kind != "adversarial" or not held.any() or rng.random() < _NOISE_TURNS:
            held = (_anywhere if kind == "random" else _a_vertex)(problem.sensor.V, rng)
        return held

    return noise


def make_disturbance(
    problem: Problem, kind: DisturbanceKind, rng: np.random.Generator
) -> Disturbance:
    """A source of w in W. "adversarial" takes the vertex that pushes the state farthest out."""
    W, X = problem.W, problem.X
    room = np.maximum(X.h - X.H @ problem.x_op, np.finfo(float).tiny ** 0.25)
    size = np.where(W.extent > 0, W.extent, 1.0)
    reach = W.support(X.H)

    def adversarial(nominal: Array) -> Array:
        # Towards the constraint that the coming state, or the one after it, is nearest to;
        # coordinates that this leaves free push away from the operating point.
        offset = nominal - problem.x_op
        outward = offset / size**2
        if not len(X):
            return W.farthest(outward)
        rows = np.vstack([X.H, X.H @ problem.A])
        row = rows[np.argmax((rows @ offset + np.tile(reach, 2)) / np.tile(room, 2))]
        weight = _TIE_BREAK * np.abs(row * size).max() / (np.abs(outward * size).max() or 1.0)
        return W.farthest(row + weight * outward)

    sources: dict[str, Disturbance] = {
        "none": np.zeros_like,
        "random": lambda _: _anywhere(W, rng),
        "vertex": lambda _: _a_vertex(W, rng),
        "adversarial": adversarial,
    }
    return sources[kind]
