"""The Python controller's statuses, and the states that checks are run on."""

import numpy as np
import pytest

import lmpcgen
from learning import oracles
from lmpcgen.control.simulation import Status, make_disturbance, simulate
from lmpcgen.methods.queries import in_goal, reference_controller, stage_costs, thin
from lmpcgen.methods.starts import sample_states


@pytest.fixture(scope="module")
def table(learned):
    return thin(learned("paper_task"), 48)


@pytest.mark.parametrize("policy", ["lmpc", "safe"])
def test_states_that_cannot_be_served(table, policy):
    controller = reference_controller(table, policy)
    for x, expected in [
        ([np.nan, 0], Status.BAD_STATE),
        ([0, -np.inf], Status.BAD_STATE),
        ([1e308, -1e308], Status.OUTSIDE),
        ([9, 9], Status.OUTSIDE),
        ([3, 0], Status.OK),
    ]:
        u, status = controller.step(np.array(x, dtype=float))
        assert status == expected and -1 <= u[0] <= 1


def test_the_gain_acts_inside_the_goal_set(table):
    x = 0.9 * table.O[:, 0]
    assert in_goal(table, x) and not in_goal(table, 1.01 * table.O[:, 0])
    np.testing.assert_allclose(reference_controller(table).step(x)[0], table.K @ x)


def test_a_failing_solver_is_survived_from_outside_the_safe_set(table, monkeypatch):
    problem, controller = table.problem, reference_controller(table)
    (start,) = 0.999 * lmpcgen.region_of_attraction(table, [[-1, 0]])
    answers = iter([controller.hooks.best_plan(start / table.scale)] * 2)
    monkeypatch.setattr(controller.hooks, "best_plan", lambda _: next(answers, None))
    disturbance = make_disturbance(problem, "adversarial", np.random.default_rng(0))
    run = simulate(problem, controller, start, 4, disturbance)
    assert oracles.cheapest_mix(table, run.states[1]) is None
    assert run.violations == 0 and run.statuses == (Status.OK, *[Status.FALLBACK] * 3)
    assert oracles.cheapest_mix(table, run.states[3]) is not None


@pytest.mark.parametrize("name", ["scalar", "clqr", "third_order"])
def test_samples_lie_where_they_are_asked_for(learned, name):
    table, rng = learned(name), np.random.default_rng(0)
    centre = table.X.mean(axis=1)

    def misses(where, factor=1.0):
        states = centre + factor * (sample_states(table, 6, rng, where) - centre)
        return np.array([oracles.distance_from_hull(table, table.X, x) for x in states])

    assert misses("interior").max() < 1e-9 < misses("outside").min()
    for where in ("boundary", "vertices"):
        assert misses(where).max() < 1e-9 < misses(where, 1.001).min()
    assert np.isinf(lmpcgen.q_function(table, sample_states(table, 6, rng, "outside"))).all()


@pytest.mark.parametrize("name", ["scalar", "car_following", "third_order"])
def test_the_stage_cost_is_the_distance_from_the_goal(learned, name):
    table, rng = learned(name), np.random.default_rng(0)
    x, u = rng.normal(size=(6, table.problem.n)), 2 * rng.normal(size=(6, table.problem.d))
    expected = [oracles.stage_cost(table, *pair) for pair in zip(x, u, strict=True)]
    np.testing.assert_allclose(stage_costs(table, x, u), expected, rtol=1e-6, atol=1e-7)


def test_bad_arguments_are_named(table):
    with pytest.raises(lmpcgen.InputError, match="states"):
        lmpcgen.q_function(table, [[1, 2, 3]])
    for directions in ([[0, 0]], [[1]], [[np.nan, 1]], "up"):
        with pytest.raises(lmpcgen.InputError, match="directions"):
            lmpcgen.region_of_attraction(table, directions)
