"""Figures from the literature, or worked out by hand."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import lmpcgen
from learning.oracles import assert_sound, distance_from_hull, long_horizon_reach
from learning.random_plants import paper_problem
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.minimal_set import outer_terms
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.ftocp import reach_program
from lmpcgen.methods.vertex.learning.fast_planner import FastPlanner


def test_the_papers_task_settles_at_its_cost(learned):
    table = learned("paper_task")
    costs = [entry.cost for entry in table.history]
    assert len(costs) == 5 and costs[0] > 1.04 * costs[-1]
    assert all(later <= earlier * (1 + 1e-7) for earlier, later in pairwise(costs))
    assert costs[-1] == pytest.approx(827.9371, rel=0.005)
    assert costs[-1] == pytest.approx(costs[-2], rel=1e-6)
    np.testing.assert_allclose(table.K, [[-0.5792, -1.5456]], atol=1e-4)
    assert_sound(table)


def test_the_papers_enlargement_reaches_the_state_bound(learned):
    table = learned("paper_enlarge")
    volumes = [entry.volume for entry in table.history]
    assert len(volumes) == 12 and all(b >= a * (1 - 1e-9) for a, b in pairwise(volumes))
    assert table.X[0].min() < -9.99 and table.X[0].max() > 9.99
    assert volumes[-1] == pytest.approx(ConvexHull(table.X.T).volume)
    assert_sound(table)


def test_q_never_rises_during_the_enlargement(tmp_path):
    tables = [
        lmpcgen.learn(
            paper_problem(
                starts=None, iterations=None, explore=count, directions=[[-1, 0], [1, 0]]
            ),
            output=tmp_path / "table.npz",
            resume=True,
        )
        for count in range(1, 13)
    ]
    for earlier, later in pairwise(tables):
        states = np.vstack([earlier.X.T, sample_states(earlier, 200, np.random.default_rng(0))])
        before, after = (lmpcgen.q_function(table, states) for table in (earlier, later))
        assert np.isfinite(before).all()
        assert (after <= before + 1e-8 * earlier.J.max()).all()


def test_the_undisturbed_task_reaches_the_constrained_optimum(learned):
    assert learned("clqr").history[-1].cost == pytest.approx(49.91636004, rel=1e-7)


@pytest.mark.parametrize(("horizon", "reach"), [(1, "13/12"), (2, "113/72"), (3, "853/432")])
def test_problem_p_on_the_scalar_plant(horizon, reach):
    problem = lmpcgen.make_problem(
        [[1.2]], [[1]], disturbance=(-0.2, 0.2), state=(-5, 5), input=(-1, 1), Q=1, R=0.1,
        K=[[-1.2]], goal_vertices=[[-0.5], [0.5]], horizon=horizon, explore=0, margin=0,
    )  # fmt: skip
    table, expected = lmpcgen.learn(problem), float(Fraction(reach))
    columns = method_of(table).learning_columns
    direction = 1 / columns.plant.frame.state
    assert reach_program(columns, horizon).solve(direction)[1] == pytest.approx(expected, rel=1e-7)
    assert FastPlanner(columns).reach(direction, horizon) == pytest.approx(expected, rel=1e-7)
    ends = np.sort(lmpcgen.region_of_attraction(table).ravel())
    np.testing.assert_allclose(ends, [-expected, expected], rtol=1e-7)


def test_rakovics_outer_approximation():
    closed = np.array([[1.0, 1], [0, 1]]) + np.array([[1.0], [1]]) @ [[-1.17, -1.03]]
    terms, alpha = outer_terms(closed, Polytope.box(-np.ones(2), np.ones(2)), 5e-5)
    assert terms == 10 and alpha == pytest.approx(1.91907e-5, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "largest", "wanted"),
    [("paper", 138.46, 0.95), ("mayne", 117.71, 0.95), ("third_order", 583.17, 0.85)],
)
def test_exploration_nears_the_largest_invariant_set(learned, name, largest, wanted):
    paper = paper_problem(starts=None, iterations=None)
    table = lmpcgen.learn(paper) if name == "paper" else learned(name)
    share = ConvexHull(table.X.T).volume / largest
    assert wanted <= share <= 1
    assert table.share == pytest.approx(share, rel=2e-3)
    assert_sound(table)


@pytest.mark.parametrize("name", ["scalar", "clqr", "car_following"])
def test_the_other_examples_are_sound(learned, name):
    table = learned(name)
    assert_sound(table)
    for start in table.problem.learning.starts:
        assert distance_from_hull(table, table.X, start) < 1e-9


@pytest.mark.parametrize(("name", "steps"), [("buck", 100), ("ball_beam", 500)])
def test_a_real_plant_is_served_nearly_as_far_as_a_long_horizon_reaches(learned, name, steps):
    method = method_of(table := learned(name))
    rays = np.random.default_rng(0).normal(size=(8, 2))
    possible = map(long_horizon_reach(table.problem, steps), rays * method.plant.frame.state)
    assert (method.safe_reach(rays) > 0.95 * np.array(list(possible))).all()
