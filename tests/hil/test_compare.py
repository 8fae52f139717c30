"""A target is compared with the host in closed loop."""

import numpy as np

from lmpcgen.control.simulation import make_disturbance, simulate
from lmpcgen.hil.compare import against_host
from lmpcgen.library.host import HostController
from lmpcgen.methods.starts import sample_states


class Rounding(HostController):
    """A target whose inputs are a little off, as under another compiler."""

    def step(self, x):
        u, status = super().step(x)
        return u * (1 - 1e-4), status


def test_the_host_meets_the_same_disturbances_and_not_the_same_states(generated):
    library = generated("scalar", policy="safe")
    problem, rng = library.table.problem, np.random.default_rng(0)
    start = sample_states(library.table, 1, rng, "vertices")[0]

    def loop(controller):
        disturbance = make_disturbance(problem, "vertex", np.random.default_rng(1))
        return simulate(problem, controller, start, 20, disturbance)

    exact, off = loop(HostController(library)), loop(Rounding(library))
    assert against_host(library, [exact], None).input_deviation == 0
    apart = np.max(np.abs(exact.inputs - off.inputs) / library.table.input_scale)
    assert 0 < apart == against_host(library, [off], None).input_deviation
