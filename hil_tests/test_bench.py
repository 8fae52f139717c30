"""What any library must do on any board. These are the tests that run with --port."""

import numpy as np
import pytest

from lmpcgen import HostController, Status
from lmpcgen.hil.result import HOST_TOLERANCE
from lmpcgen.methods.queries import in_goal
from lmpcgen.methods.starts import sample_states


@pytest.fixture
def target(bench):
    with bench.open() as opened:
        yield opened


@pytest.fixture
def table(bench):
    return bench.library.table


@pytest.fixture
def corners(table):
    states = sample_states(table, 8, np.random.default_rng(0), "vertices")
    return [x for x in states if not in_goal(table, x)]


def test_disturbed_closed_loops_keep_the_constraints(bench, record_testsuite_property):
    result = bench.run()
    for name in ("board", "steps", "violations", "unit", "work", "stack", "retransmissions"):
        record_testsuite_property(name, getattr(result, name))
    assert result.passed, result.summary()
    assert result.statuses["FALLBACK"] == 0 or bench.library.policy == "lmpc"


def test_the_safe_policy_answers_as_on_the_host(bench, target, table, corners):
    host = HostController(bench.library)
    for x in corners:
        target.reset()
        host.reset()
        (u, status), (expected, _) = target.safe_policy(x), host.safe_policy(x)
        assert status == Status.OK
        assert np.all(np.abs(u - expected) <= HOST_TOLERANCE * table.input_scale)


@pytest.mark.parametrize(
    ("value", "expected"),
    [(np.nan, Status.BAD_STATE), (-np.inf, Status.BAD_STATE), (1e30, Status.OUTSIDE)],
)
def test_a_bad_state_gets_an_allowed_input_and_leaves_no_trace(
    target, table, corners, value, expected
):
    before, _ = target.step(corners[0])
    target.reset()
    u, status = target.step(np.full(table.problem.n, value))
    assert status == expected
    assert table.problem.U.excess(u) <= 0
    after, status = target.step(corners[0])
    assert status == Status.OK
    assert np.array_equal(after, before)


def test_without_a_budget_the_fallback_keeps_the_constraints(bench):
    result = bench.run(budget=0, runs=4, steps=10)
    assert result.passed, result.summary()
    assert (result.statuses["FALLBACK"] > 0) == (bench.library.policy == "lmpc")


def test_a_fresh_controller_repeats_itself(target, corners):
    def answers():
        target.reset()
        return [target.step(x)[0].tolist() for x in corners[:3]]

    assert answers() == answers()


def test_the_start_answers_as_on_the_host_and_is_counted_apart(bench, target, table, corners):
    host = HostController(bench.library)
    for x in (corners[0], table.problem.x_op + 3 * table.scale, np.nan * corners[0]):
        target.reset()
        assert target.start(x) == host.start(x)
        assert target.work == [] and (target.unit is None or target.start_work is not None)
