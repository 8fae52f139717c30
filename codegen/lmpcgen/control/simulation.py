"""The one closed-loop simulator: for Python, cffi and HIL controllers alike."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Protocol

import numpy as np

from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array

_TIE_BREAK = 1e-3  # the adversary's outward push, beside its push at a constraint


class Status(IntEnum):
    """The statuses of the C API."""

    OK = 0
    FALLBACK = 1
    OUTSIDE = -1
    BAD_STATE = -2


class Controller(Protocol):
    """A map from a state to an input and a status, which may remember its last call."""

    def reset(self) -> None: ...

    def start(self, x: Array) -> Status | None:
        """Find the first plan, before the loop. It uses up no sample."""

    def step(self, x: Array) -> tuple[Array, Status]: ...


Policy = Literal["lmpc", "safe"]
Disturbance = Callable[[Array], Array]  # from the undisturbed successor to w
DisturbanceKind = Literal["none", "random", "vertex", "adversarial"]


@dataclass(frozen=True, eq=False)
class Run:
    """A closed-loop run, one row per step; `states` has one more row than `inputs`."""

    states: Array
    inputs: Array
    statuses: tuple[Status, ...]
    violations: int  # states outside X plus inputs outside U, at zero tolerance


def simulate(
    problem: Problem, controller: Controller, start: Array, steps: int, disturbance: Disturbance
) -> Run:
    """Reset and start the controller, and close the loop around the problem's plant."""
    controller.reset()
    controller.start(start)
    states, inputs = np.empty((steps + 1, problem.n)), np.empty((steps, problem.d))
    states[0], statuses = start, []
    for k in range(steps):
        inputs[k], status = controller.step(states[k])
        statuses.append(status)
        nominal = problem.successor(states[k], inputs[k])
        states[k + 1] = nominal + disturbance(nominal)
    # Written so that NaN counts as a violation.
    inside = np.r_[problem.X.excess(states) <= 0, problem.input_excess(inputs) <= 0]
    return Run(states, inputs, tuple(statuses), int(np.sum(~inside)))


def make_disturbance(
    problem: Problem, kind: DisturbanceKind, rng: np.random.Generator
) -> Disturbance:
    """A source of w in W. "adversarial" takes the vertex that pushes the state farthest out."""
    W, X = problem.W, problem.X

    def random(_: Array) -> Array:
        if W.corners is None:
            return np.asarray(W.E @ rng.uniform(W.lower, W.upper))
        return np.asarray(W.E @ (rng.dirichlet(np.full(len(W.corners), 0.5)) @ W.corners))

    def vertex(_: Array) -> Array:
        if W.corners is None:
            return W.E @ np.where(rng.random(len(W.lower)) < 0.5, W.lower, W.upper)
        return np.asarray(W.E @ W.corners[rng.integers(len(W.corners))])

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
        "random": random,
        "vertex": vertex,
        "adversarial": adversarial,
    }
    return sources[kind]
