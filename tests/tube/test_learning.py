"""What a learned tube table holds, checked in the user's units and without the learner."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import lmpcgen
from lmpcgen.errors import InputError, NoSolutionError
from lmpcgen.methods.queries import thin
from tube.oracles import long_reach, reach
from tube.plants import double_integrator, random_problem

EXAMPLES = ["cartpole", "masses", "quadrotor"]
SEEDS = [0, 9, 10, 27, 28, 6]  # between them: every kind of W, slanted rows, offsets, odd units


def serves(table, states):
    return bool(np.isfinite(lmpcgen.q_function(table, states)).all())


def assert_sound(table):
    problem, G, K = table.problem, table.G, table.K
    directions = np.random.default_rng(0).normal(size=(500, problem.n)) / table.scale
    after = np.abs(directions @ (problem.A + problem.B @ K) @ G).sum(axis=1)
    assert (after + problem.W.support(directions) < np.abs(directions @ G).sum(axis=1)).all()
    assert problem.X.excess(table.X.T).max() <= 0 and problem.U.excess(table.U.T).max() <= 1e-9
    assert np.array_equal(table.X[:, 0], problem.x_op)
    some = slice(None, None, 1 + table.columns // 100)
    assert (lmpcgen.q_function(table, table.X.T[some]) <= table.J[some] * (1 + 1e-6) + 1e-12).all()
    assert serves(table, problem.learning.starts)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_large_examples_learn_and_lose_nothing_on_the_way(learned, name):
    table = learned(name)
    assert table.method == "tube"
    assert_sound(table)
    starts = table.problem.learning.starts
    costs = [entry.cost for entry in table.history if entry.kind in ("first", "task")]
    costs = np.reshape(costs, (-1, len(starts)))
    assert (np.diff(costs, axis=0) <= 1e-8 * costs[0]).all()
    assert (lmpcgen.q_function(table, starts) <= costs[-1] * 1.001).all()
    reaches = [entry.reach for entry in table.history]
    assert all(later >= earlier for earlier, later in pairwise(reaches))
    assert reaches[-1] > max(reaches[0], 0.9)
    steps = 0.02 * np.diag(table.scale)
    for x in (starts[:, None] + np.vstack([steps, -steps])).reshape(-1, len(steps)):
        assert serves(table, [x]) or long_reach(table.problem, table.K, x, 100) < 1 / 0.95


@pytest.mark.parametrize(("name", "steps"), [("cartpole", 400), ("masses", 80)])
def test_the_reach_is_near_that_of_the_literal_long_horizon_program(learned, name, steps):
    table, shares = learned(name), []
    problem = table.problem
    for ray in np.random.default_rng(3).normal(size=(9, problem.n)) * table.scale:
        best = long_reach(problem, table.K, ray, steps)
        shares.append(reach(lambda x: serves(table, x), problem.x_op, ray, 2 * best) / best)
    assert np.median(shares) >= 0.9 and min(shares) >= 0.65 and max(shares) <= 1.01
    assert table.extras["reach"][0] == pytest.approx(np.median(shares), abs=0.06)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plants_learn_a_sound_tube(random_table, seed):
    assert_sound(random_table(seed))


def test_where_no_limit_binds_the_cost_is_the_lqr_s():
    problem = double_integrator(disturbance=None, starts=[[0.5, 0.1]])
    P, start = solve_discrete_are(problem.A, problem.B, problem.Q, problem.R), np.array([0.5, 0.1])
    assert lmpcgen.learn(problem).history[-1].cost == pytest.approx(start @ P @ start, rel=1e-9)


def test_the_published_constrained_lqr_cost_is_approached():
    problem = lmpcgen.load_problem(lmpcgen.support.files.shipped("examples") / "clqr.toml")
    problem = replace(problem, learning=replace(problem.learning, method="tube"))
    (cost,) = lmpcgen.q_function(lmpcgen.learn(problem), problem.learning.starts)
    assert 49.91636 <= cost <= 49.91636 * 1.01


def test_the_task_s_iterations_lower_its_cost(learned):
    costs = [entry.cost for entry in learned("cartpole").history if entry.cost is not None]
    assert costs[-1] < 0.97 * costs[0]


def test_the_region_of_attraction_ends_where_q_does(explored):
    corners = lmpcgen.region_of_attraction(explored)
    assert serves(explored, corners) and len(corners) > 8
    assert np.isinf(lmpcgen.q_function(explored, 1.001 * corners)).all()


def test_learn_prints_the_reach_and_the_weakest_direction(cli):
    cli("init", "mayne")
    with open("mayne.toml", "a") as file:  # noqa: PTH123
        file.write('method = "tube"\n')
    text = cli("learn", "mayne.toml").out
    assert "of a long-horizon program's at the median" in text and "weakest direction" in text


def test_a_resumed_run_gives_the_same_table(explored, tmp_path):
    lmpcgen.learn(double_integrator(explore=1), output=tmp_path / "t.npz")
    again = lmpcgen.learn(double_integrator(explore="auto"), output=tmp_path / "t.npz", resume=True)
    assert np.array_equal(again.extras["M"], explored.extras["M"])
    assert len(again.history) == len(explored.history) > 3


def test_a_table_of_one_task_can_be_explored_later(explored):
    narrow = lmpcgen.learn(double_integrator())
    wide = lmpcgen.learn(double_integrator(explore="auto", starts=None), start_from=narrow)
    assert wide.history[-1].reach > 0.9 > narrow.history[-1].reach
    assert serves(wide, [4, 0])


def test_another_gain_is_found_when_the_lqr_s_tube_is_too_wide():
    table = lmpcgen.learn(double_integrator(R=1e4, state=([-2, -2], [2, 2]), starts=[[0.5, 0]]))
    assert any("searched" in note for note in table.notes)
    assert_sound(table)


def test_a_mode_that_can_only_decay_is_brought_home():
    A, B = [[1, 0.5, 0.1], [0, 1, 0], [0, 0, 0.6]], [[0], [1], [0]]
    limits = {"disturbance": (-0.01, 0.01), "state": (-5, 5), "input": (-1, 1)}
    problem = lmpcgen.make_problem(A, B, **limits, starts=[[2, 0, 3]], iterations=1, method="tube")
    assert_sound(lmpcgen.learn(problem))


def test_a_disturbance_that_is_too_large_is_named():
    with pytest.raises(NoSolutionError, match=r"disturbance.*would fit"):
        lmpcgen.learn(double_integrator(disturbance=(-0.9, 0.9)))


def test_a_start_that_cannot_be_served_is_told_its_share():
    with pytest.raises(NoSolutionError, match=r"start \[9, 3\].*(0\.\d+|\d%)"):
        lmpcgen.learn(double_integrator(starts=[[9, 3]]))


def test_a_start_at_the_very_edge_is_served_and_says_so(explored):
    ray = np.array([1.0, 1.0])
    start = 0.995 * long_reach(explored.problem, explored.K, ray, 40) * ray
    table = lmpcgen.learn(double_integrator(starts=[start]))
    assert serves(table, start) and any("little room" in note for note in table.notes)


def test_the_same_problem_gives_the_same_table(random_table):
    assert np.array_equal(lmpcgen.learn(random_problem(9)).X, random_table(9).X)


def test_a_thinned_table_keeps_every_start(learned):
    table = thin(learned("cartpole"), 60)
    assert max(table.columns, len(table.extras["rows"])) <= 60
    assert "Cut from" in table.notes[-1]
    assert_sound(table)


def test_too_few_columns_are_refused_with_the_least_count(explored):
    with pytest.raises(InputError, match=r"at least \d+ columns") as refusal:
        thin(explored, 2)
    least = int(str(refusal.value).split("at least ")[1].split()[0])
    assert serves(thin(explored, least), [4, 0])
