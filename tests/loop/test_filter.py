"""NAME_filter: a hostile input never breaks a limit, and a harmless one passes bit for bit."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen import HostController, Status
from lmpcgen.control.simulation import make_disturbance
from lmpcgen.methods.queries import reference_controller
from runtime.kinds import starts_of

EVERY = ["one-state", "paper-safe", "three-states-safe", "awkward", "awkward-float64"]
EVERY += ["tube", "tube-safe"]


@pytest.mark.parametrize("kind", EVERY)
def test_hostile_inputs_break_no_limit(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    controller, problem = HostController(library), library.table.problem
    disturbance = make_disturbance(problem, "adversarial", rng)
    for x in starts_of(library, 24):
        controller.reset()
        assert controller.start(x) == Status.OK
        for step in range(60):
            if step % 15 == 0:
                size = rng.choice([1, 1, 1, 3, 1e30, np.inf, np.nan])
                wanted = problem.u_op + size * library.table.input_scale * rng.normal(
                    size=problem.d
                )
            u, status = controller.filter(x, wanted)
            x = problem.successor(x, u)
            x = x + disturbance(x)
            assert status >= Status.OK and not controller.disturbance_exceeded()
            assert problem.X.excess(x) <= 0 and problem.U.excess(u) <= 0
            assert (status == Status.OK) <= np.array_equal(u, wanted.astype(library.precision))


@pytest.mark.parametrize("kind", EVERY)
def test_harmless_inputs_pass_bit_for_bit(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    controller, table = HostController(library), library.table
    for _ in range(20):
        wanted = table.problem.u_op + 1e-3 * table.input_scale * rng.normal(size=table.problem.d)
        u, status = controller.filter(table.problem.x_op, wanted)
        assert status == Status.OK and np.array_equal(u, wanted.astype(library.precision))


def test_an_input_is_changed_just_as_far_as_the_safe_set_asks(library_of):
    library = library_of("paper-safe")
    controller, table, changed = HostController(library), library.table, 0
    reference, problem = reference_controller(table, "safe"), table.problem
    for x in starts_of(library, 40, "interior"):
        for wanted in problem.U.bounds():
            u, status = controller.filter(x, wanted)
            assert u == pytest.approx(reference.filter(x, wanted)[0], abs=1e-2)
            for shift, inside in [(0, True)] + [(0.05, False)] * (status == Status.FALLBACK):
                after = problem.successor(x, u + shift * np.sign(wanted)) + problem.W.vertices
                assert np.isfinite(lmpcgen.q_function(table, after)).all() == inside
            changed += status == Status.FALLBACK
    assert changed > 3


def test_a_library_says_which_function_it_lacks(library_of):
    controller = HostController(library_of("cvxpygen-safe"))
    with pytest.raises(lmpcgen.InputError, match="native back end"):
        controller.filter([0], [0])
    with pytest.raises(lmpcgen.InputError, match=r"\[target\]"):
        controller.set_target([0])
