"""A library's C, with an optimiser that goes wrong on demand."""

from enum import IntEnum
from pathlib import Path

import numpy as np

from lmpcgen import HostController, Status
from lmpcgen.campaign.adversary import make_adversary
from lmpcgen.control.simulation import make_disturbance, simulate
from runtime.kinds import starts_of

HERE = Path(__file__).parent
PRELUDE, POSTLUDE = (HERE / "tamper.h").read_text(), (HERE / "tamper.c").read_text()
AMPLE = 100_000

Fault = IntEnum(
    "Fault",
    "NONE FAIL NOT_A_NUMBER INFINITE ENORMOUS WILD ZERO TINY RANDOM NUDGED ONE_WRONG",
    start=0,
)
BLATANT = [Fault.FAIL, Fault.NOT_A_NUMBER, Fault.INFINITE, Fault.ENORMOUS, Fault.WILD]
# These may by chance be feasible plans, which the supervisor is free to use.
PLAUSIBLE = [Fault.ZERO, Fault.TINY, Fault.RANDOM, Fault.NUDGED, Fault.ONE_WRONG]


class Saboteur(HostController):
    """`schedule(k)` gives step k's fault, and its budget or None for the library's own."""

    def __init__(self, library, schedule=lambda _: (Fault.NONE, None), entry="step"):
        self.schedule, self._calls = schedule, 0
        declarations = "void set_fault(int, uint32_t);"
        super().__init__(
            library, entry, prelude=PRELUDE, postlude=POSTLUDE, declarations=declarations
        )

    def reset(self):
        super().reset()
        self._step = 0

    def step(self, x):
        fault, budget = self.schedule(self._step)
        self._step, self._calls = self._step + 1, self._calls + 1
        self.set_budget((self.library.budget or 0) if budget is None else budget)
        self.lib.set_fault(fault, self._calls * 2654435761 % 2**32)
        try:
            return super().step(x)
        finally:
            self.lib.set_fault(Fault.NONE, 0)  # the C's statics are shared by all controllers


def harsh_run(controller, start, steps, seed):
    """A closed loop under vertex or adversarial disturbances, by the seed."""
    table, rng = controller.library.table, np.random.default_rng(seed)
    vertex = make_disturbance(table.problem, "vertex", rng)
    disturbance = make_adversary(table, rng) if seed % 2 else vertex
    return simulate(table.problem, controller, start, steps, disturbance)


def cold(controller, x, entry="step"):
    controller.reset()
    return getattr(controller, entry)(x)


def beyond_safe_set(library, count):
    """States that the LMPC serves and the safe policy does not; every other is at the very edge."""
    controller, origin, found = Saboteur(library), library.table.problem.x_op, []
    for corner in starts_of(library, 10 * count, "edges"):
        ray, served, refused = corner - origin, 1.002, 2.0
        if cold(controller, origin + served * ray)[1] != Status.OK:
            continue
        for _ in range(16):
            middle = (served + refused) / 2
            if cold(controller, origin + middle * ray)[1] == Status.OK:
                served = middle
            else:
                refused = middle
        x = origin + ray * ((served + 1.002) / 2 if len(found) % 2 else served)
        statuses = [cold(controller, x, entry)[1] for entry in ("step", "safe_policy")]
        if statuses == [Status.OK, Status.OUTSIDE]:
            found.append(x)
        if len(found) == count:
            break
    return found
