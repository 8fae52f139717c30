"""A result depends on the calls since `init` on its own workspace, and on nothing else."""

import itertools

import numpy as np
import pytest

from lmpcgen import Status
from runtime.kinds import KINDS, WITH_OPTIMISER, effort, starts_of
from runtime.saboteur import Saboteur, beyond_safe_set, cold, harsh_run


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
    for controller, run in zip(controllers, runs, strict=True):
        controller.start(run.states[0])
    for k in range(5):
        for controller, run in zip(controllers, runs, strict=True):
            assert answer(controller.step(run.states[k])) == answer(
                (run.inputs[k], run.statuses[k])
            )


class Switching(Saboteur):
    """`switched(k)` says whether the safe policy takes sample k."""

    def __init__(self, library, switched):
        super().__init__(library)
        self.switched = switched

    def step(self, x):
        if not self.switched(self._step):
            return super().step(x)
        self._step += 1
        return self.safe_policy(x)


@pytest.mark.parametrize("kind", WITH_OPTIMISER)
def test_the_safe_policy_may_take_any_sample(library_of, kind):
    """The LMPC may have led outside the safe set, where only its plan keeps the guarantee."""
    library, rng = library_of(kind), np.random.default_rng(0)
    beyond = beyond_safe_set(library, effort(library, 10, 1))
    schedules = [lambda k: k > 0, lambda k: k > 1, lambda k: k and rng.random() < 0.5]
    for seed, start in enumerate([*starts_of(library, effort(library, 60, 3)), *beyond * 3]):
        run = harsh_run(Switching(library, schedules[seed % 3]), start, 10, seed)
        assert run.violations == 0
        assert set(run.statuses) <= {Status.OK, Status.FALLBACK}


def test_a_switch_outside_the_safe_set_resumes_the_plan(generated):
    library, start = generated("mayne"), np.array([-9.9998, 0.8945])
    statuses = set()
    for first, seed in itertools.product((1, 2, 3), range(8)):
        run = harsh_run(Switching(library, lambda k, first=first: k >= first), start, 12, seed)
        assert run.violations == 0
        statuses |= set(run.statuses)
    assert statuses == {Status.OK, Status.FALLBACK}
