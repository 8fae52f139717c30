"""NAME_start: it says whether a state is served, whatever the budget, and uses up no sample."""

import numpy as np
import pytest

from lmpcgen import HostController, InputError, Status
from lmpcgen.methods.queries import reference_controller
from runtime.kinds import KINDS, effort, starts_of
from runtime.saboteur import Fault, Saboteur, beyond_safe_set, cold, harsh_run

every_kind = pytest.mark.parametrize("kind", KINDS)


class Unstarted(Saboteur):
    def start(self, x, u=None):
        pass


@every_kind
def test_it_says_whether_the_state_is_served(library_of, kind):
    library = library_of(kind)
    table, controller = library.table, HostController(library)
    controller.set_budget(0)
    expected = [(x, Status.OK) for x in starts_of(library, effort(library, 12, 2))]
    expected += [(table.problem.x_op + f * table.scale, Status.OUTSIDE) for f in (1.01, 1e9)]
    expected += [(np.full(table.problem.n, np.nan), Status.BAD_STATE)]
    for x, status in expected:
        assert controller.start(x) == controller.start(x, table.problem.u_op) == status
    for x, status in expected[-4:]:
        assert (
            reference_controller(table, library.policy).start(
                0.999 * x + 0.001 * table.problem.x_op
            )
            == status
        )


@every_kind
def test_it_is_no_sample(library_of, kind):
    library = library_of(kind)
    controller, (x, other) = HostController(library), starts_of(library, 2, "vertices")
    _, status = cold(controller, x)
    controller.start(other)
    assert controller.step(x)[1] == status
    assert not controller.disturbance_exceeded()


@every_kind
def test_a_loop_that_is_never_started_keeps_the_guarantee(library_of, kind):
    library = library_of(kind)
    for seed, start in enumerate(starts_of(library, effort(library, 20, 2))):
        run = harsh_run(Unstarted(library), start, 6, seed)
        assert run.violations == 0 and min(run.statuses) >= 0


@pytest.mark.parametrize("kind", ["one-state", "paper", "awkward", "awkward-cvxpygen"])
@pytest.mark.parametrize("entry", ["step", "safe_policy"])
def test_beyond_the_safe_set_its_plan_serves_a_loop_without_any_budget(library_of, kind, entry):
    library = library_of(kind)
    starts = beyond_safe_set(library, effort(library, 8, 2))
    assert starts
    for seed, start in enumerate(starts):
        controller = Saboteur(library, lambda _: (Fault.NONE, 0), entry)
        controller.set_budget(0)
        run = harsh_run(controller, start, 6, seed)
        assert run.violations == 0 and min(run.statuses) >= 0
        assert run.statuses[0] == Status.FALLBACK


def test_its_plan_is_not_used_from_a_state_that_it_does_not_suit(library_of):
    library = library_of("paper")
    controller, (start,) = HostController(library), beyond_safe_set(library, 1)
    assert controller.start(start) == Status.OK
    assert controller.safe_policy(-start)[1] == Status.OUTSIDE


def test_wrong_sizes_are_named(library_of):
    controller = HostController(library_of("paper"))
    for field, arguments in (("x", ([0],)), ("u", ([0, 0], [0, 0]))):
        with pytest.raises(InputError, match=f"^{field}: got"):
            controller.start(*arguments)
