"""Reach and time to a library, on real plants and on random ones."""

from collections.abc import Iterator

import numpy as np

import lmpcgen
from lmpcgen import LmpcgenError, Problem
from suite import reach
from suite.page import seconds, table
from suite.store import Store, example
from suite.tightening import Loop

TITLE = "Other plants"
REAL = ("furuta", "quadtank", "rendezvous", "crazyflie100", "crazyflie500")
RANDOM = {"random4": (4, 1), "random6": (6, 2), "random8": (8, 2), "random10": (10, 3)}
PLANTS = (*REAL, *RANDOM)
TUBE_SHARE = 0.25  # of the tightest constraint, in a random plant
FASTEST_GROWTH = 0.3  # per second, of a random plant's most unstable mode


def measure(store: Store) -> Iterator[str]:
    rows = []
    for name in filter(store.wants, PLANTS):
        problem = example(name) if name in REAL else random_plant(*RANDOM[name])
        rays = store.rays(problem)
        row = [f"`{name}`", problem.n, problem.d, f"{1 / problem.dt:g}", rays.horizon]
        try:
            library = store.library(name, store.table(name, problem))
        except LmpcgenError as error:
            rows.append([*row, type(error).__name__, None, None])
            continue
        times = seconds(store.seconds(name)), seconds(store.seconds(library))
        rows.append([*row, reach.summary(reach.library_reach(library, rays)), *times])
    yield (
        "With default settings, and the reach measured as above. A state without bounds is "
        f"followed to {reach.BEYOND_STARTS} times the farthest start. The random plants are "
        f"unstable, with Gaussian matrices and a tube that takes {TUBE_SHARE:.0%} of the tightest "
        "constraint. Times are processor seconds."
    )
    yield table("Plant|States|Inputs|Rate, Hz|Long horizon|Reach|Learn, s|Generate, s", rows)


def random_plant(n: int, d: int) -> Problem:
    rng = np.random.default_rng([n, d])
    Ac, Bc = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, d))
    Ac += (FASTEST_GROWTH - np.linalg.eigvals(Ac).real.max()) * np.eye(n)
    state, input = (rng.uniform(0.5, 1.5, (2, size)) * [[-1], [1]] for size in (n, d))
    sets = {"state": tuple(5 * state), "input": tuple(input)}

    def plant(w: float) -> Problem:
        return lmpcgen.make_problem(Ac=Ac, Bc=Bc, dt=0.1, disturbance=(-w, w), **sets)

    trial = 1e-6
    return plant(trial * TUBE_SHARE / (1 - Loop.of(plant(trial)).room.min()))
