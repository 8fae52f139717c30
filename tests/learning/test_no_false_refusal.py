"""Solvable problems are solved, and the others are refused with remedies that work."""

import re

import numpy as np
import pytest

import lmpcgen
from learning.odd_plants import odd_problem
from learning.oracles import assert_sound
from learning.random_plants import paper_problem
from learning.roomy_plants import roomy_problem
from lmpcgen import HostController, NoSolutionError, Status, learn, make_problem
from lmpcgen.learning.working_box import set_up
from lmpcgen.methods.choice import first_table, method_of
from lmpcgen.methods.queries import reference_controller
from lmpcgen.methods.vertex.learning.learner import VertexLearner

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf
TASK = {"iterations": 0, "explore": 0}


@pytest.mark.parametrize("seed", [*range(106, 110), 112, 113, *range(115, 118), 123, 127])
def test_a_random_problem_with_ample_room_is_not_refused(seed):
    problem = make_problem(**roomy_problem(seed), iterations=0, explore=1)
    table = learn(problem, jobs=1)
    for start in problem.learning.starts:
        controller = reference_controller(table, "safe")
        controller.reset()
        assert controller.step(start)[1] == Status.OK


# Of these, 302 has an input with slanted limits alone, and 336 a bound that slanted limits imply.
@pytest.mark.parametrize("seed", [301, 302, 303, 305, 307, 308, 309, 312, 336])
def test_an_oddly_shaped_problem_with_ample_room_gets_a_certified_library(seed, tmp_path):
    problem = make_problem(**odd_problem(seed), iterations=0, explore=1)
    library = lmpcgen.generate(learn(problem, jobs=1), tmp_path)
    assert library.results()["certify"]["passed"]
    for start in problem.learning.starts:
        assert HostController(library).start(start) == Status.OK


def test_a_box_far_wider_than_the_gains_linear_range_does_not_drown_the_plans():
    # Across this plant's bounds, u = K x spans thousands of times the input's range.
    assert learn(make_problem(**roomy_problem(1207)), jobs=1).extras["reach"][0] >= 0.9


def test_a_tube_whose_rounding_takes_a_third_of_an_input_is_certified(tmp_path):
    table = learn(make_problem(**roomy_problem(2353), iterations=0, explore=1), jobs=1)
    assert lmpcgen.generate(table, tmp_path).results()["certify"]["passed"]


def test_rounding_is_weighed_against_the_room_that_the_disturbance_leaves(tmp_path):
    # Eight poles at -1. W takes 60% of a limit, and in a wide box rounding would take the rest.
    table = learn(make_problem(**odd_problem(62), explore=1), jobs=1)
    assert table.extras["reach"][0] > 0.7
    assert lmpcgen.generate(table, tmp_path).results()["certify"]["passed"]


def test_set_points_are_counted_in_the_rounding_of_plans(tmp_path):
    # They triple the length of the longest plan, and W leaves little of the input.
    settings = roomy_problem(5042, 4) | {"starts": [], "rate": 134, "target": [1, 0]}
    settings["disturbance"] |= {"lower": -0.6875, "upper": 0.6875}
    library = lmpcgen.generate(learn(make_problem(**settings), jobs=1), tmp_path)
    assert library.results()["certify"]["passed"]


def test_a_satellites_nearly_independent_axes_are_certified(tmp_path):
    # Many rows are all but parallel, so multipliers that are refitted to them can be worthless.
    Ac, Bc = np.eye(6, k=3), np.eye(6, 3, k=-3) / [10, 12, 7]
    Ac[3:] = np.c_[np.diag([-2e-6, -3e-6, -1e-7]), [[0, 0, 8e-4], [0, 0, 0], [-9e-4, 0, 0]]]
    most = np.repeat([0.5, 0.02], 3)
    problem = make_problem(
        Ac=Ac, Bc=Bc, dt=0.1, disturbance={"Ec": Bc, "lower": -1e-4, "upper": 1e-4},
        state=(-most, most), input=(-0.02, 0.02), Q=[1, 1, 1, 0, 0, 0], R=100,
        starts=[[0.3, -0.2, 0.3, 0, 0, 0]],
    )  # fmt: skip
    assert lmpcgen.generate(learn(problem, jobs=1), tmp_path).results()["certify"]["passed"]


def test_the_largest_disturbance_that_a_tube_accepts_gets_a_certified_library(tmp_path):
    def attempt(size):
        W = {"disturbance": (-size, size), "K": [-0.4, -1.2], "starts": []}
        return learn(paper_problem(**W, method="tube", **TASK))

    accepted, refused = 0.1, 1.0
    for _ in range(18):
        try:
            table, accepted = attempt(size := (accepted + refused) / 2), size
        except NoSolutionError:
            refused = size
    assert HostController(lmpcgen.generate(table, tmp_path)).start([0, 0]) == Status.OK


def test_each_state_of_a_box_that_must_shrink_keeps_only_what_the_runs_need():
    problem = make_problem(**roomy_problem(1026))
    assert first_table(problem).scale[0] < 100 * abs(problem.learning.starts[0, 0])


def test_auto_tries_the_tube_when_the_vertex_method_refuses(monkeypatch):
    def refuse(*_):
        raise NoSolutionError("no run")

    monkeypatch.setattr(VertexLearner, "first_run", refuse)
    assert "the vertex method found no controller" in learn(paper_problem(**TASK)).notes[0]


def test_an_open_set_gets_a_box_that_is_not_lopsided():
    problem = make_problem(
        [[2.5, -0.6, 0.2], [4, 0, 0], [0, 1, 0]],
        [0.3, 0, 0],
        disturbance={"E": [0.05, 0, 0], "lower": -1, "upper": 1},
        state={"H": [[-0.2, 0.05, 0.07]], "h": [1]},
        input=(-1, 1),
        explore=1,
    )
    table = learn(problem, jobs=1)
    assert table.scale[1] == pytest.approx(table.scale[2], rel=0.1)  # one is the other, delayed
    assert_sound(table, samples=2)
    assert "inside the working box" in method_of(table).findings()[1][0]


def test_the_box_holds_a_run_that_saturation_makes_far_longer_than_the_lqrs():
    # From a speed of 40, full braking takes 800 m. The unsaturated LQR would stop within 50.
    problem = paper_problem(state=(-INF, INF), disturbance=None, starts=[[0, 40]])
    assert set_up(problem).plant.frame.state[0] > 820


def test_an_unbounded_speed_may_be_as_high_as_can_be_braked_from_at_any_sample_rate():
    for dt in (0.1, 1e-4):
        limits = {"state": ([-1, -INF], [1, INF]), "input": (-1, 1), "margin": 0}
        problem = make_problem(Ac=[[0, 1], [0, 0]], Bc=[0, 1], dt=dt, Q=[1e6, 1], **limits)
        assert 2 <= set_up(problem).plant.frame.state[1] <= 2.7


@pytest.mark.parametrize("method", ["auto", "vertex"])
def test_a_start_on_a_bound_is_served(method, tmp_path):
    table = learn(paper_problem(starts=[[10, -1]], method=method))
    controller = HostController(lmpcgen.generate(table, tmp_path / "library"))
    assert controller.step([10, -1])[1] == Status.OK


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_a_far_operating_point_works_in_the_precision_that_is_advised(method, tmp_path):
    limits = {"state": ([1e9 - 10, -10], [1e9 + 10, 10]), "goal_state": [1e9, 0]}
    table = learn(paper_problem(**limits, starts=[[1e9 + 5, 0]], method=method))
    assert any("--precision float64" in note for note in table.notes)
    library = lmpcgen.generate(table, tmp_path / "library")
    assert library.precision == "float64"
    assert lmpcgen.certify(library).passed
    assert lmpcgen.check(library).passed


def test_a_lost_start_is_told_how_much_of_it_can_be_served():
    # x+ = 1.25 x + u is held up to x = 4 by |u| <= 1, though X is unbounded.
    settings = {"A": 1.25, "B": 1, "input": (-1, 1), **TASK}
    with pytest.raises(NoSolutionError, match=r"no controller can save.*At most 0\.400") as refusal:
        learn(make_problem(**settings, starts=[10]))
    assert "disturbance" not in str(refusal.value)
    learn(
        make_problem(**settings, starts=[float(re.search(r"to \[(.*)\]", str(refusal.value))[1])])
    )


@pytest.mark.parametrize("margin", [None, 0])
def test_an_input_that_pushes_one_way_is_named_and_no_margin_is_not_advised(margin):
    problem = paper_problem(
        disturbance=None, input={"lower": 0, "upper": 1, "names": ["thrust"]}, margin=margin
    )
    with pytest.raises(NoSolutionError, match="thrust can push x1 only one way") as refusal:
        learn(problem)
    assert "margin" not in str(refusal.value)


def test_the_advised_limits_hold_a_large_disturbance():
    settings = {"disturbance": (-1, 1), "state": (-100, 100), **TASK}
    with pytest.raises(NoSolutionError, match=r"limit of u0.*Widen \[input\] to") as refusal:
        learn(paper_problem(**settings))
    factor = float(re.search(r"([\d.]+) times as far", str(refusal.value))[1])
    assert factor < 2
    learn(paper_problem(**settings, input=(-factor, factor)))


def test_a_disturbance_of_size_zero_has_the_margin_that_its_certificate_needs(tmp_path):
    nothing = {"E": [1, -1], "lower": 0, "upper": 0}
    turning = {"A": [[0.938, 0.3], [-0.3, 0.938]], "B": [1e-3, 6e-3], "state": (-1.1, 1.1)}
    table = learn(make_problem(**turning, input=(-1, 1), disturbance=nothing, explore=1), jobs=1)
    assert lmpcgen.certify(lmpcgen.generate(table, tmp_path / "library")).passed
