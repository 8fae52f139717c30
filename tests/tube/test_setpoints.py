"""Set-points on a plant whose equilibria are known by hand: any position, at rest, with u = 0."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen import HostController, Status
from tube.plants import double_integrator

REST = np.zeros(2)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    table = lmpcgen.learn(double_integrator(target=[[1, 0]], explore=2), jobs=1)
    return lmpcgen.generate(table, tmp_path_factory.mktemp("setpoints"))


def settled(library, entry, target, budget=None):
    controller, problem, x = HostController(library, entry), library.table.problem, REST
    assert controller.start(x) == Status.OK
    if budget is not None:
        controller.set_budget(budget)
    controller.set_target([target])
    for _ in range(120):
        u, status = controller.step(x)
        x = problem.successor(x, u)
        assert status >= Status.OK and problem.X.excess(x) <= 0
    return x[0]


def farthest_held(table):
    """The limit of the position, less all that the disturbances can add up to."""
    problem, row, taken = table.problem, np.array([[1.0, 0]]), 0
    for _ in range(500):
        taken += problem.W.support(row)[0]
        row = row @ (problem.A + problem.B @ table.K)
    return problem.X.bounds()[1][0] - taken


@pytest.mark.parametrize(("entry", "budget"), [("step", None), ("step", 1), ("safe_policy", None)])
@pytest.mark.parametrize("share", [-0.9, 0.3])
def test_a_set_point_within_reach_is_met(library, entry, budget, share):
    most = farthest_held(library.table)
    assert settled(library, entry, share * most, budget) == pytest.approx(
        share * most, abs=0.005 * most
    )


@pytest.mark.parametrize("times", [1.01, 3, -1e30])
def test_one_out_of_reach_is_approached_as_near_as_is_safe(library, times):
    most = farthest_held(library.table)
    assert 0.93 * most <= np.sign(times) * settled(library, "step", times * most) <= most
