"""Wired loops of every kind, and a rig that is written apart from the package's simulator."""

import functools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import lmpcgen
from lmpcgen import make_problem

STAGE = Path(__file__).resolve().parents[2] / "examples" / "stage.toml"
CART = {
    "A": [[1, 1], [0, 1]],
    "B": [[0], [1]],
    "disturbance": (-0.02, 0.02),
    "state": ([-10, -3], [10, 3]),
    "input": (-1, 1),
    "starts": [[4, 0]],
    "iterations": 1,
    "explore": 0,
}
ENCODER = {"C": [[1, 0]], "lower": -0.01, "upper": 0.01}


def mayne(**changes):
    """Mayne, Rakovic, Findeisen and Allgower (2006), with both gains left to the tool."""
    given = {
        "disturbance": (-0.1, 0.1),
        "state": (-50, 3),
        "input": (-3, 3),
        "R": 0.01,
        "sensor": {"C": [[1, 1]], "lower": -0.05, "upper": 0.05},
        "starts": [[-8.7, -3.5]],
        "iterations": 1,
        "explore": 0,
    }
    return make_problem([[1, 1], [0, 1]], [[1], [1]], **given | changes)


def heater():
    """About an operating point far from zero, and read at the sensor's own lagging temperature."""
    return make_problem(
        Ac=[[-0.02, 0], [0.1, -0.1]],
        Bc=[[0.012], [0]],
        offset=[0.02 * 293.15, 0],
        dt=2,
        delay=3,
        disturbance={"Ec": [[1], [0]], "lower": -0.01, "upper": 0.02},
        state=(285, 343.15),
        input=(0, 100),
        rate=10.1,
        sensor={"C": [[0, 1]], "lower": -0.2, "upper": 0.3},
        target=[[0, 1]],
        goal_state=[318.15, 318.15],
        R=0.05,
        explore=2,
    )


def tanks():
    """Two targets, and pumps that share a supply."""
    return make_problem(
        Ac=[[-0.05, 0.02], [0.02, -0.04]],
        Bc=[[0.1, 0], [0, 0.08]],
        dt=2,
        disturbance=(-0.01, 0.01),
        state=(0, 20),
        input={"lower": 0, "upper": 8, "H": [[1, 1.1]], "h": [12]},
        rate=[0.7, np.inf],
        sensor={"lower": -0.05, "upper": 0.05},
        target=np.eye(2),
        goal_state=[10, 10],
        explore=2,
    )


def pendulum():
    """Unstable, and seen through two encoders."""
    return make_problem(
        Ac=[[0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1], [0, 0, 22, 0]],
        Bc=[[0], [1], [0], [-2]],
        dt=0.02,
        delay=1,
        disturbance={"Ec": [[0], [1], [0], [-2]], "lower": -0.05, "upper": 0.05},
        state=([-1, -3, -0.3, -3], [1, 3, 0.3, 3]),
        input=(-15, 15),
        sensor={"C": [[1, 0, 0, 0], [0, 0, 1, 0]], "lower": [-2e-5, -2e-4], "upper": [2e-5, 2e-4]},
        target=[[1, 0, 0, 0]],
        Q=[10, 1, 10, 1],
        R=0.1,
        explore=2,
    )


def stage():
    problem = lmpcgen.load_problem(STAGE)
    return replace(problem, learning=replace(problem.learning, explore=2))


PROBLEMS = {
    "stage": stage,
    "heater": heater,
    "tanks": tanks,
    "pendulum": pendulum,
    "mayne-vertex": lambda: mayne(method="vertex"),
    "mayne-tube": lambda: mayne(method="tube"),
    "delay-vertex": lambda: make_problem(**CART, delay=2, method="vertex"),
    "rate-vertex": lambda: make_problem(
        1, 1, disturbance=(-0.1, 0.1), state=(-5, 5), input=(-1, 1), rate=0.3, explore=4
    ),
    "rate-tube": lambda: make_problem(**CART, rate=0.3, method="tube"),
    "target": lambda: make_problem(**CART | {"explore": 2}, target=[[1, 0]]),
}
TRACKING = ["stage", "heater", "tanks", "pendulum", "target"]


@pytest.fixture(scope="session")
def wired(shared_folder):
    """wired(name, **options) is a Library. Copy its folder before damaging it."""

    @functools.cache
    def library(name, **options):
        table = Path(os.environ.get("LMPCGEN_TEST_CACHE", shared_folder)) / f"wired-{name}.npz"
        path = shared_folder / "-".join(["wired", name, *options.values()])
        with FileLock(f"{table}.lock"):
            if not table.exists():
                lmpcgen.save_table(lmpcgen.learn(PROBLEMS[name](), jobs=1), table)
            if not (done := Path(f"{path}.done")).exists():
                lmpcgen.generate(table, path, **options)
                done.touch()
        return lmpcgen.open_library(path)

    return library


class Rig:
    """x+ = A x + B u + offset + w, with u delayed. It asserts U and the rate at every sample."""

    def __init__(self, problem, x, acting=None):
        self.problem, self.x = problem, np.array(x, dtype=float)
        self.inputs = [problem.u_op if acting is None else acting] * (problem.delay + 1)

    def read(self, side=0):
        """`side` picks each entry of v, from -1 for its lower bound to 1 for its upper."""
        sensor = self.problem.sensor
        return sensor.C @ self.x + _within(sensor.V, side) if sensor else self.x

    def apply(self, u, side=0):
        p = self.problem
        assert (p.U.H @ u <= p.U.h).all()
        assert p.rate is None or (np.abs(u - self.inputs[-1]) <= p.rate).all()
        self.inputs.append(u)
        self.x = p.A @ self.x + p.B @ self.inputs[-1 - p.delay] + p.offset + _within(p.W, side)

    @property
    def is_inside(self):
        return (self.problem.X.H @ self.x <= self.problem.X.h).all()


def _within(box, side):
    return box.E @ (np.abs(side) * np.where(np.greater(side, 0), box.upper, box.lower))
