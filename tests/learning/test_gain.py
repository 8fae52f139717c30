"""The goal set's gain, and the minimal invariant set that it is judged by."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from learning.random_plants import paper_problem
from lmpcgen import make_problem
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.gain import gains, settling_steps
from lmpcgen.learning.minimal_set import DENSE, MinimalSet
from lmpcgen.learning.working_box import set_up

# K. H. Johansson, The quadruple-tank process, IEEE TCST 8(3), 2000.
TANKS = {
    "Ac": np.diag([1 / 23, 1 / 30], 2) - np.diag([1 / 62, 1 / 90, 1 / 23, 1 / 30]),
    "Bc": [[0.0008325, 0], [0, 0.000628125], [0, 0.00047857143], [0.0003121875, 0]],
    "dt": 1, "state": (-0.1, 0.1), "input": (-3, 7), "Q": [1e4, 1e4, 0, 0],
}  # fmt: skip
FAST = {"Ac": [[0, 1], [0, 0]], "Bc": [0, 1], "dt": 1e-5, "state": (-1, 1), "input": (-1, 1)}


def best_gain(problem, **limits):
    plant = set_up(problem).plant
    gain = next(gains(plant, None, **limits))
    return plant.frame.user_gain(gain.K), gain.note, settling_steps(plant, gain.K)


@pytest.mark.parametrize("settings", [TANKS, FAST | {"Q": [1, 0], "margin": 1e-7}])
def test_a_semidefinite_weight_gives_the_true_lqr_gain(settings):
    problem = make_problem(**settings)
    A, B, R = problem.A, problem.B, problem.R
    P = solve_discrete_are(A, B, problem.Q, R)
    K, note, _ = best_gain(problem)
    np.testing.assert_allclose(K, -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A), rtol=1e-4)
    assert note == "K is the LQR gain for Q and R."


@pytest.mark.parametrize("Q", [0, [0, 1]])
def test_a_changed_gain_is_announced(Q):
    _, note, steps = best_gain(paper_problem(Q=Q, disturbance=None))
    assert "leaves a mode adrift" in note
    assert steps <= 200


def test_a_faster_gain_is_searched_for_before_a_slow_one_is_refused():
    _, note, steps = best_gain(paper_problem(Q=1e-12), slowest=2000)
    assert "searched for" in note
    assert steps <= 2000


def test_a_disturbance_of_many_vertices_in_many_states_is_never_padded():
    points = np.random.default_rng(0).normal(size=(20, 12)) * 1e-3
    settings = {"disturbance": {"vertices": np.r_[points, -points]}, "state": (-1, 1)}
    plant = set_up(make_problem(0.5 * np.eye(12), np.ones(12), input=(-1, 1), **settings)).plant
    assert next(gains(plant, None)).usage < 0.1
    assert "guarded" not in vars(plant)


@pytest.mark.parametrize("turn", [0, 1e-4, 0.3, np.pi / 2, 2 * np.pi / 64, np.pi])
def test_a_series_of_a_million_terms_is_summed_from_few(turn):
    radius, k = 1 - 1e-5, np.arange(2_000_000)
    A = radius * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    minimal = MinimalSet.of(A, Polytope.box(np.array([-0.5, 0]), np.array([1.0, 0])), 1e-6, DENSE)
    response = radius**k * np.cos(turn * k)
    exact = np.maximum(response, -0.5 * response).sum()
    assert len(minimal.terms) < 4000
    assert minimal.support(np.eye(2))[0] == pytest.approx(exact, rel=0.05 if turn else 1e-3)
