"""Awkward problems: each gives a sound table, or an error with the cause and the remedy."""

import re

import numpy as np
import pytest

from learning.oracles import assert_sound
from learning.random_plants import paper_problem
from lmpcgen import InputError, learn, make_problem

INF = np.inf
EXPLORING = {"starts": None, "iterations": None}
CONTINUOUS = {"A": None, "B": None, "Ac": [[0, 1], [0, 0]], "Bc": [[0], [1]]}
SQUARE = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
AWKWARD_ROWS = [[1, 0], [1, 0], [1, 1e-7], [0, 0], [-1, 0], [0, 1], [0, -1], [1 + 1e-7, 0]]

REFUSED = {
    "unstabilisable": ({"A": [[1.1, 0], [0, 1]]}, "cannot be stabilised.*1.1.*add an actuator"),
    "unstable gain": ({"K": [[1, 1]]}, "goal.K does not stabilise.*check its sign"),
    "goal not invariant": ({"goal_vertices": 0.1 * SQUARE}, "not robustly invariant.*vertices out"),
    "lost start": ({"starts": [[9, 4]]}, r"no controller can save the start \[9, 4\].*Move it"),
    "start lost to W": ({"starts": [[3.8, 3]]}, "no controller can save.*Move it"),
    "start on the bound": (
        {"starts": [[10, 0]]},
        "no controller can save.*under a steady.*Move it",
    ),
    "1 ms": (
        CONTINUOUS
        | {
            "dt": 1e-3,
            "disturbance": None,
            "K": [[-1, -2]],
            "starts": [[0, 0]],
            "method": "vertex",
        },
        "near 1 that x1 takes.*leave goal.K out",
    ),
    "origin on a state bound": ({"state": ([0, -10], [10, 10])}, r"boundary.*widen \[state\]"),
    "origin on an input bound": ({"input": (0, 1)}, r"boundary.*Widen \[input\]"),
    "empty set": ({"state": {"H": [[1, 0], [-1, 0]], "h": [1, -2]}}, "empty"),
    "huge tree": ({"horizon": 50, "method": "vertex"}, "predicted tree.*Shorten learning.horizon"),
}

SOLVED = {
    "start far outside the first domain": {"starts": [[-9, 5]]},
    "start in the goal set": {"starts": [[0, 0]]},
    "first horizon too short": {"first": {"horizon": 1}},
    "origin on a bound, undisturbed": {"state": ([0, -10], 10), "disturbance": None, "margin": 0},
    "one-way input": {"A": [[0.9]], "B": [[1]], "input": (0, 1), "starts": [[-5]]},
    "origin on W's boundary": {"disturbance": (0, 0.1)},
    "position unweighted": {"Q": [0, 1]},
    "velocity unweighted": {"Q": [1, 0]},
    "no state weight": {"Q": 0},
    "smallest sizes": {"A": [[1.2]], "B": [[1]], "horizon": 1, "starts": [[3]]},
    "flat W alone": {"disturbance": {"lower": -0.1, "upper": 0.1, "E": [[0], [1]]}, "margin": 0},
    "unbounded input": {"input": (-INF, INF)},
    "U is a strip": {"B": [[0, 1], [1, 0]], "input": {"H": [[1, 1], [-1, -1]], "h": [1, 1]}},
    "euclidean": {"distance": "euclidean"},
    "long horizon": {"horizon": 8, "iterations": 1},
    "far operating point": {
        "goal_state": [1e5, 0], "state": ([99990, -10], [100010, 10]), "starts": [[100005, 0]],
        "method": "vertex",  # the tube would be chosen, since it can stay in float32
    },
}  # fmt: skip

# Each is the paper's problem in disguise.
SAME = {
    "awkward state rows": {"state": {"H": AWKWARD_ROWS, "h": [10, 10, 10, 1, 10, 10, 10, 10]}},
    "awkward rows of W": {"disturbance": {"H": AWKWARD_ROWS, "h": [0.1] * 8}},
    "bounds of 1e9": {"state": (-1e9, 1e9)},
    "bounds of 1e30": {"state": (-1e30, 1e30)},
    "infinite bounds": {"state": (-INF, INF)},
    "zero column of B": {"B": [[0, 0], [1, 0]]},
    "input fixed at zero": {"B": [[0, 1], [1, 0]], "input": ([-1, 0], [1, 0])},
}

EXPLORED = {
    "unstable": {"A": [[1.3, 1], [0, 1.2]], "disturbance": (-0.02, 0.02)},
    "slow": CONTINUOUS | {"dt": 0.05, "disturbance": (-1e-3, 1e-3), "state": (-3, 3)},
    "badly scaled": {
        "A": [[1, 1e6], [0, 1]], "B": [[0], [1e-3]], "Q": [1e-5, 1e7],
        "disturbance": ([-100, -1e-4], [100, 1e-4]), "state": ([-1e4, -1e-2], [1e4, 1e-2]),
    },
    "two inputs": {"B": [[0.3, 0], [0.2, 1]]},
    "undisturbed": {"disturbance": None, "starts": [[5.656, 0]], "explore": "auto"},
    "no input at all": {"A": [[0.5, 0], [0, 0.5]], "B": [[0], [0]]},
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_refused_with_cause_and_remedy(case):
    changes, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        learn(paper_problem(**changes))


@pytest.mark.parametrize("case", SOLVED)
def test_solved(case):
    assert_sound(learn(paper_problem(**SOLVED[case])), samples=4)


@pytest.mark.parametrize("case", SAME)
def test_the_papers_cost_in_disguise(case):
    # The margin is a share of the working box, so only without one are the costs the same.
    plain, table = (learn(paper_problem(margin=0, **changes)) for changes in ({}, SAME[case]))
    assert table.history[-1].cost == pytest.approx(plain.history[-1].cost, rel=1e-3)
    assert_sound(learn(paper_problem(**SAME[case])), samples=4)


@pytest.mark.parametrize("case", EXPLORED)
def test_exploration_on_other_plants(case):
    table = learn(paper_problem(**(EXPLORING | EXPLORED[case])))
    assert 0.95 <= table.share <= 1
    assert_sound(table, samples=4)


@pytest.mark.parametrize("limit", [1e4, INF])
def test_idle_input_bounds_do_not_inflate_the_margin(limit):
    wide, modest = (learn(paper_problem(input=(-bound, bound))) for bound in (limit, 20))
    assert wide.margin <= 3 * modest.margin
    assert wide.history[-1].cost == pytest.approx(modest.history[-1].cost, rel=0.005)


def test_the_advised_share_of_a_large_disturbance_fits():
    with pytest.raises(InputError, match="too large for the input") as refusal:
        learn(paper_problem(disturbance=(-1, 1), state=(-100, 100)))
    share = float(re.search(r"about ([\d.]+) of W", str(refusal.value))[1])
    assert share > 0.5
    assert_sound(learn(paper_problem(disturbance=(-share, share), state=(-100, 100))), samples=4)


def test_a_gain_is_searched_for_when_the_lqrs_does_not_fit():
    settings = {"disturbance": (-0.45, 0.45), "starts": [[0, 0]]}
    with pytest.raises(InputError, match=r"leave goal\.K out"):
        learn(paper_problem(K=[[-0.5792, -1.5456]], **settings))
    table = learn(paper_problem(**settings))
    assert any("K was searched for" in note for note in table.notes)
    assert_sound(table)


@pytest.mark.parametrize("factors", [(1e-4, 1e-4), (1e4, 1e4), (1e-4, 1e4)])
@pytest.mark.parametrize("explore", [0, "auto"])
def test_other_units_give_the_same_controller(factors, explore):
    s, plain = np.array(factors), learn(paper_problem(explore=explore))
    scaled = learn(
        paper_problem(
            A=np.array([[1, 1], [0, 1]]) * s[:, None] / s,
            B=[[0], [s[1]]],
            disturbance=(-0.1 * s, 0.1 * s),
            state=(-10 * s, 10 * s),
            Q=10 / s**2,
            starts=[[5.656 * s[0], 0]],
            explore=explore,
        )
    )
    np.testing.assert_allclose(scaled.X / s[:, None], plain.X, atol=1e-9)
    np.testing.assert_allclose(scaled.U, plain.U, atol=1e-9)
    np.testing.assert_allclose(scaled.J, plain.J, rtol=1e-9, atol=1e-9)


def test_a_slow_plant_with_an_off_centre_disturbance_is_explored_to_its_limit():
    room = make_problem(
        [[0.9, 0.08], [0.02, 0.97]],
        [0.002, 0],
        disturbance=([-0.1, -0.02], [0.15, 0.02]),
        state=([-3, -np.inf], [2, np.inf]),
        input=(-500, 1000),
        Q=[1, 0],
        R=1e-5,
    )
    table = learn(room)
    # At x0 = 2, full cooling just offsets a wall at (2 - 1.8 + 1 - 0.15) / 0.08.
    assert table.X[1, table.X[0] > 1.999].max() == pytest.approx(13.125, rel=0.01)
    assert table.share >= 0.95
