"""The large examples on the emulated STM32F405, in float32 and within half a sample period."""

import numpy as np
import pytest

from lmpcgen.control.simulation import Status, make_disturbance, simulate
from lmpcgen.hil.target import open_target
from lmpcgen.methods.starts import sample_states

INSTRUCTIONS_PER_SECOND = 168e6 / 1.5


@pytest.mark.parametrize("name", ["cartpole", "masses", "quadrotor"])
def test_steps_after_the_first_fit_half_a_sample_period(generated, name):
    library = generated(name)
    problem, rng = library.table.problem, np.random.default_rng(0)
    starts = np.vstack([problem.learning.starts[:2], sample_states(library.table, 4, rng)])
    with open_target(library, "stm32f405") as target:
        assert not target.build.double_helpers
        for start in starts:
            run = simulate(problem, target, start, 20, make_disturbance(problem, "vertex", rng))
            assert (set(run.statuses), run.violations) == ({Status.OK}, 0)
            assert max(target.work[1:]) <= INSTRUCTIONS_PER_SECOND * problem.dt / 2
