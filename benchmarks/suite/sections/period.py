"""Published plants at their own sample rates, made to fit an STM32F405."""

from collections.abc import Iterator

import numpy as np

from lmpcgen.hil.target import open_target
from lmpcgen.hil.worst import hard_states, search_worst
from lmpcgen.library.work import instructions_in
from suite.page import table
from suite.store import Store

TITLE = "Meeting the period"
CLOCK, EPISODES = 168, 120
PLANTS = (
    "buck",
    "pmsm",
    "dc_position",
    "furuta",
    "crazyflie500",
    "crazyflie100",
    "aircraft_pitch",
    "ball_beam",
    "quadtank",
    "rendezvous",
)


def measure(store: Store) -> Iterator[str]:
    rows = [_row(store, name) for name in PLANTS if store.wants(name)]
    yield (
        f"Each plant with default settings and `generate --clock {CLOCK}`. The counts are "
        "instructions in a step after `NAME_start`. The worst seen comes from a search on the "
        "emulator, with kicks to any state. The extra cost is that of closed loops on the host, "
        "over the same library without a clock."
    )
    yield table("Plant|Method|Policy|Budget|Period holds|Bound|Worst seen|Extra cost", rows)


def _row(store: Store, name: str) -> list[object]:
    library, rng = store.library(name, clock=CLOCK), np.random.default_rng(0)
    shipped = library.table
    assert library.work and shipped.problem.dt
    with open_target(library, "stm32f405") as target:
        worst = search_worst(shipped, target, hard_states(shipped, rng), store.size(EPISODES), rng)
    return [
        name,
        shipped.method,
        library.policy,
        "-" if library.budget is None else library.budget,
        instructions_in(shipped.problem.dt, CLOCK),
        library.work.step.at(library.budget),
        worst.step,
        f"{library.extra_cost:+.1%}",
    ]
