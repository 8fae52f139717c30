"""Iterating on a plant that is the user's own."""

import itertools
import runpy

import numpy as np
import pytest

import lmpcgen
from example_fixtures import EXAMPLES
from lmpcgen import InputError, NoSolutionError, OnlineLearner, Status
from lmpcgen.methods.queries import q_function
from own_data.rig import A, B, cart

START = [6.0, 0.0]
TIMID = {"starts": [START], "iterations": 0, "first": {"horizon": 20, "Q": 1, "R": 100}}


def model(x, u):
    return A @ x + B @ u


@pytest.fixture(scope="module")
def first():
    return lmpcgen.learn(cart(**TIMID))


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_the_cost_falls_and_gusts_break_nothing(method):
    learner = OnlineLearner(cart(method=method, **TIMID))
    promised = q_function(learner.table, START)[0]
    costs = [learner.run_iteration(model, START, 12).cost for _ in range(2)]
    assert costs[1] <= costs[0] * (1 + 1e-3) < 0.95 * promised
    assert q_function(learner.table, START)[0] < 0.95 * promised
    assert [entry.cost for entry in learner.table.history[1:]] == pytest.approx(costs)

    rng = np.random.default_rng(0)
    run = learner.run_iteration(lambda x, u: model(x, u) + rng.choice([-0.1, 0.1], 2), START, 12)
    assert run.passed
    assert np.abs(run.inputs).max() <= 1
    assert np.abs(run.states[-1]).max() < 1


def test_a_rig_that_holds_the_loop_and_loses_a_measurement(first, tmp_path):
    learner, x, buffer = OnlineLearner(first), np.array(START), np.zeros(2)
    for k in range(10):
        buffer[:] = np.nan if k == 7 else x
        u, status = learner.step(buffer)
        assert status == (Status.BAD_STATE if k == 7 else Status.OK)
        x = model(x, u)
    assert learner.table is first
    result = learner.close_iteration(x)
    assert result.states[0].tolist() == START
    assert (result.log.states, result.log.residuals.steps) == (10, 8)
    assert np.isfinite(result.cost)
    assert not result.passed

    again = OnlineLearner(learner.save(tmp_path / "table.npz"))
    assert np.array_equal(again.table.X, learner.table.X)
    replayed = lmpcgen.learn_from_logs(first, learner.save_log(tmp_path / "run.csv"))
    assert np.array_equal(replayed.table.X, learner.table.X)
    assert replayed.passed


def test_a_plant_outside_the_model_is_reported(first):
    result = OnlineLearner(first).run_iteration(lambda x, u: model(x, 0.7 * u), START, 4)
    assert result.log.residuals.rows[0] == 1
    assert not result.passed
    assert "leaves W" in result.summary()


def test_a_new_start_is_made_safe_before_the_plant_is_touched(first):
    learner, calls = OnlineLearner(first), []

    def plant(x, u):
        calls.append(x)
        return model(x, u)

    for infeasible in ([9, 5], [11, 0], [np.nan, 0]):
        with pytest.raises(NoSolutionError):
            learner.run_iteration(plant, infeasible, 5)
    assert not calls
    assert learner.step([-8, 0])[1] == Status.OUTSIDE
    learner.discard_iteration()
    assert learner.run_iteration(plant, [-8, 0], 5).passed


def test_steps_survive_a_plant_that_fails(first):
    learner, count = OnlineLearner(first), itertools.count()
    with pytest.raises(ZeroDivisionError):
        learner.run_iteration(lambda x, u: model(x, u) + 0 / (2 - next(count)), START, 9)
    with pytest.raises(InputError, match="an iteration is open"):
        learner.run_iteration(model, START, 9)
    assert len(learner.close_iteration().states) == 3


def test_misuse_is_named(first):
    learner = OnlineLearner(first)
    with pytest.raises(InputError, match="no step"):
        learner.close_iteration()
    for x in ([1, 2, 3], "1, 2", None):
        with pytest.raises(InputError, match="Give 2 numbers"):
            learner.step(x)
    with pytest.raises(InputError, match="what the plant returned"):
        learner.run_iteration(lambda x, u: None, START, 3)


def test_the_generated_c_can_drive_the_plant(first, tmp_path):
    def compiled(table):
        return lmpcgen.HostController(lmpcgen.generate(table, tmp_path / "c"))

    in_c = OnlineLearner(first, controller=compiled).run_iteration(model, START, 10)
    assert in_c.passed
    assert in_c.cost == pytest.approx(
        OnlineLearner(first).run_iteration(model, START, 10).cost, 1e-3
    )


def test_the_pendulum_example(tmp_path):
    example = runpy.run_path(str(EXAMPLES / "pendulum.py"))
    problem, worst = example["linearised"](), 0.0
    # Its W holds the model's error at every admissible state that has an admissible successor.
    grid = np.linspace(-0.5, 0.5, 7), np.linspace(-2, 2, 7), [-5, 0, 5], [-0.05, 0.05]
    for angle, rate, torque, gust in itertools.product(*grid):
        x, u = np.array([angle, rate]), np.array([torque])
        following = example["pendulum"](x, u, gust)
        if problem.X.excess(following) <= 0:
            worst = max(worst, *np.abs(following - problem.successor(x, u)) / problem.W.extent)
    assert 0.5 < worst <= 1

    example["main"](tmp_path)
    table = lmpcgen.load_table(tmp_path / "pendulum.npz")
    assert [entry.kind for entry in table.history] == ["first"] + ["online"] * 4
    assert table.history[-1].cost < 0.9 * table.history[0].cost
    fit = lmpcgen.fit_disturbance(problem, tmp_path / "pendulum.csv", factor=1)
    assert (np.maximum(-fit.lower, fit.upper) <= problem.W.extent).all()
