"""A result depends on the calls since `init` on its own workspace, and on nothing else."""

import numpy as np
import pytest

from lmpcgen import Status
from runtime.kinds import KINDS, WITH_OPTIMISER, effort, starts_of
from runtime.saboteur import Saboteur, cold, harsh_run


def answer(result):
    u, status = result
    return u.tolist(), status


@pytest.mark.parametrize("kind", KINDS)
def test_neither_earlier_calls_nor_old_memory_change_a_fresh_result(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    states = starts_of(library, effort(library, 40, 4))
    calls = [(x, entry) for x in states for entry in ("step", "safe_policy")]
    expected = [answer(cold(Saboteur(library), *call)) for call in calls]
    used = Saboteur(library)
    memory = used.ffi.buffer(used.workspace)
    for turn, index in enumerate([*rng.permutation(len(calls)), *rng.permutation(len(calls))]):
        if turn % 3 == 1:
            memory[:] = rng.bytes(len(memory))
        elif turn % 3 == 2:
            memory[:] = b"\xff" * len(memory)  # NaN in either precision
        assert answer(cold(used, *calls[index])) == expected[index]


@pytest.mark.parametrize("kind", KINDS)
def test_two_workspaces_do_not_disturb_each_other(library_of, kind):
    library = library_of(kind)
    runs = [harsh_run(Saboteur(library), x, 5, seed=0) for x in starts_of(library, 2)]
    controllers = Saboteur(library), Saboteur(library)
    for k in range(5):
        for controller, run in zip(controllers, runs, strict=True):
            assert answer(controller.step(run.states[k])) == answer(
                (run.inputs[k], run.statuses[k])
            )


@pytest.mark.parametrize("kind", WITH_OPTIMISER)
def test_the_safe_policy_may_take_any_step_of_a_run_in_the_safe_set(library_of, kind):
    """The LMPC may leave the safe set, and there the safe policy must say so."""
    library, rng = library_of(kind), np.random.default_rng(0)

    class Alternating(Saboteur):
        def step(self, x):
            u, status = self.safe_policy(x) if rng.random() < 0.5 else (None, Status.OUTSIDE)
            return super().step(x) if status == Status.OUTSIDE else (u, status)

    for seed, start in enumerate(starts_of(library, effort(library, 60, 3))):
        run = harsh_run(Alternating(library), start, 10, seed)
        assert run.violations == 0
        assert set(run.statuses) <= {Status.OK, Status.FALLBACK}
