"""Disturbances that know the controller, and go for what its guarantee rests on."""

import numpy as np

from lmpcgen.control.simulation import Disturbance, make_disturbance
from lmpcgen.methods.choice import method_of
from lmpcgen.table.model import Table


def make_adversary(table: Table, rng: np.random.Generator) -> Disturbance:
    """For one run: by the toss of a coin, against the state constraints or against the method."""
    if rng.random() < 0.5 or table.problem.wiring:  # the method knows only the plain state
        return make_disturbance(table.problem.given, "adversarial", rng)
    return method_of(table).adversary(rng)
