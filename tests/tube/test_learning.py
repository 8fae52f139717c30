"""What a learned tube table promises, checked in the user's units and without the learner."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

import lmpcgen
from lmpcgen.errors import InputError, NoSolutionError
from lmpcgen.methods.queries import thin
from lmpcgen.methods.tube.model import tube_of
from tube.plants import random_problem

EXAMPLES = ["cartpole", "masses", "quadrotor"]
SEEDS = [0, 9, 10, 27, 28, 6]  # between them: every kind of W, slanted rows, offsets, odd units


def holds(table, x):
    """Whether x = X lambda + G xi, as an LP of its own."""
    M, g = table.columns, table.G.shape[1]
    rows = np.c_[table.X - table.problem.x_op[:, None], table.G] / table.scale[:, None]
    target = (x - table.problem.x_op) / table.scale
    equations = np.vstack([rows, np.r_[np.ones(M), np.zeros(g)]])
    bounds = [(0, 1)] * M + [(-1, 1)] * g
    return linprog(
        np.r_[table.J, np.zeros(g)], A_eq=equations, b_eq=np.r_[target, 1], bounds=bounds
    ).success


def assert_sound(table):
    problem, G, K = table.problem, table.G, table.K
    directions = np.random.default_rng(0).normal(size=(500, problem.n)) / table.scale
    after = np.abs(directions @ (problem.A + problem.B @ K) @ G).sum(axis=1)
    assert (after + problem.W.support(directions) < np.abs(directions @ G).sum(axis=1)).all()
    for region, columns, spread in ((problem.X, table.X, G), (problem.U, table.U, K @ G)):
        reach = (region.H @ columns).max(axis=1) + np.abs(region.H @ spread).sum(axis=1)
        assert (reach <= region.h).all()
    reached = problem.successor(table.X.T, table.U.T)
    misses = np.abs(reached - table.X.T[tube_of(table).successors]) / table.scale
    assert misses.max() <= table.margin / 8
    assert all(holds(table, start) for start in problem.learning.starts)


def double_integrator(**changes):
    settings = {
        "disturbance": (-0.05, 0.05),
        "state": (-10, 10),
        "input": (-1, 1),
        "starts": [[4, 0]],
        "explore": 0,
        "iterations": 1,
        "method": "tube",
    }
    return lmpcgen.make_problem([[1, 1], [0, 1]], [[0], [1]], **(settings | changes))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_large_examples_learn_a_sound_tube(learned, name):
    table = learned(name)
    assert table.method == "tube"
    assert "predicted tree" in table.notes[0]
    assert_sound(table)
    starts = len(table.problem.learning.starts)
    costs = np.array([entry.cost for entry in table.history]).reshape(-1, starts)
    assert (np.diff(costs, axis=0) <= 1e-9 * costs[0]).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plants_learn_a_sound_tube(random_table, seed):
    assert_sound(random_table(seed))


def test_where_no_limit_binds_the_cost_is_the_lqr_s():
    problem = double_integrator(disturbance=None, starts=[[0.5, 0.1]])
    P, start = solve_discrete_are(problem.A, problem.B, problem.Q, problem.R), np.array([0.5, 0.1])
    assert lmpcgen.learn(problem).history[-1].cost == pytest.approx(start @ P @ start, rel=2e-3)


def test_the_lmpc_improves_on_a_poor_first_controller():
    poor = lmpcgen.learn(double_integrator(iterations=5, first={"Q": 1, "R": 300}))
    costs = [entry.cost for entry in poor.history]
    assert all(later <= earlier for earlier, later in pairwise(costs))
    assert costs[0] > 1.3 * costs[-1]
    assert costs[-1] == pytest.approx(lmpcgen.learn(double_integrator()).history[-1].cost, rel=5e-3)


def test_another_gain_is_found_when_the_lqr_s_tube_is_too_wide():
    table = lmpcgen.learn(double_integrator(R=1e4, state=([-2, -2], [2, 2]), starts=[[0.5, 0]]))
    assert any("searched" in note for note in table.notes)
    assert_sound(table)


def test_a_mode_that_can_only_decay_is_brought_home():
    A, B = [[1, 0.5, 0.1], [0, 1, 0], [0, 0, 0.6]], [[0], [1], [0]]
    limits = {"disturbance": (-0.01, 0.01), "state": (-5, 5), "input": (-1, 1)}
    problem = lmpcgen.make_problem(A, B, **limits, starts=[[2, 0, 3]], iterations=1, method="tube")
    assert_sound(lmpcgen.learn(problem))


def test_a_wide_margin_narrows_the_working_box():
    table = lmpcgen.learn(double_integrator(state=(-np.inf, np.inf), margin=2e-3, explore=1))
    assert any("keeps it within" in note for note in table.notes)
    assert_sound(table)


def test_a_disturbance_that_is_too_large_is_named():
    with pytest.raises(NoSolutionError, match=r"disturbance.*would fit"):
        lmpcgen.learn(double_integrator(disturbance=(-0.9, 0.9)))


def test_a_start_that_no_run_can_save_is_named():
    with pytest.raises(NoSolutionError, match="start"):
        lmpcgen.learn(double_integrator(starts=[[9, 3]]))


def test_the_same_problem_gives_the_same_table(random_table):
    assert np.array_equal(lmpcgen.learn(random_problem(9)).X, random_table(9).X)


def test_a_thinned_table_keeps_every_start(learned):
    table = thin(learned("masses"), 120)
    assert table.columns <= 120
    assert "Cut from" in table.notes[-1]
    assert_sound(table)


def test_too_few_columns_are_refused_with_the_least_count(learned):
    with pytest.raises(InputError, match=r"at least \d+ columns"):
        thin(learned("masses"), 10)
