"""What is refused, and what is said, about a wired loop."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen import InputError, NoSolutionError, make_problem
from lmpcgen.cli import describe
from lmpcgen.problem.overshoot import overshoots
from lmpcgen.problem.record import from_record, to_record
from lmpcgen.wiring.observer import rough_errors
from lmpcgen.wiring.ranges import Ranges
from lmpcgen.wiring.reduction import reduced
from loop.plants import CART, ENCODER, PROBLEMS, mayne

NAMED = CART | {"state": {"lower": [-10, -3], "upper": [10, 3], "names": ["position", "speed"]}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": np.eye(2)}, "'speed'.* cannot be held"),
        ({"target": [[1, 0], [2, 1]]}, "follows from 'position'"),
        ({"target": {}}, "target.C is missing"),
        ({"target": [1, 0], "method": "vertex"}, "needs the tube method"),
        ({"target": {"C": [1, 0], "offset_free": "no"}}, "true or false"),
        ({"sensor": [[0, 1]]}, "not detectable: the sensor does not show position"),
        ({"sensor": [[0, 0]]}, "measures nothing"),
        ({"sensor": ENCODER | {"L": [[3], [0]]}}, "sensor.L does not make"),
        ({"sensor": ENCODER | {"L": np.eye(2)}}, "Give 2 x 1"),
        ({"sensor": ENCODER | {"start_error": -1}}, "negative"),
        ({"sensor": ENCODER | {"lower": -30, "upper": 30}}, "no room is left.*the noise"),
        ({"delay": -1}, "system.delay"),
        ({"delay": 0.5}, "whole number"),
        ({"delay": 40}, "the delay .*It works with a delay of"),
        ({"rate": 0}, "input.rate"),
        ({"rate": 1e-9}, "too small"),
        ({"rate": 0.3, "K": [[-0.4, -1.2]]}, "goal.K cannot go with input.rate"),
        ({"rate": 0.3, "input": (0, 1), "disturbance": None}, "room on both sides"),
    ],
)
def test_a_refusal_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        lmpcgen.learn(make_problem(**NAMED | {"method": "tube"} | changes), jobs=1)


def test_a_start_that_is_not_served_is_named_as_it_was_given():
    with pytest.raises(NoSolutionError, match=r"the start \[9, 2\]"):
        lmpcgen.learn(make_problem(**CART | {"starts": [[9, 2]]}, delay=1, rate=0.3), jobs=1)


@pytest.mark.parametrize("name", ["heater", "tanks"])
def test_the_record_holds_both_problems(name):
    plain = reduced(PROBLEMS[name]())
    again = from_record(to_record(plain))
    assert to_record(again) == to_record(plain)
    assert to_record(again.given) == to_record(PROBLEMS[name]())


def test_the_error_bound_is_the_worst_case_of_a_deadbeat_observer():
    """e = -v in position, and the speed is a difference of two readings."""
    problem = make_problem(**CART, sensor=ENCODER)
    errors = rough_errors(Ranges.of(problem), np.array([[1.0], [1.0]]))
    assert errors.error(np.eye(2)) == pytest.approx([0.01, 2 * 0.01 + 2 * 0.02], rel=5e-3)


def test_the_gains_are_searched_for_when_the_first_pair_does_not_fit():
    table = lmpcgen.learn(mayne(R=100, input=(-1.2, 1.2), starts=None, method="tube"), jobs=1)
    assert any("L was searched for" in note for note in table.problem.notes)


def test_learn_says_what_takes_the_limits(wired):
    facts, text = describe.table(wired("stage").table, "stage.npz")
    assert list(facts["limit_shares"]) == ["position", "speed", "force", "the change of force"]
    assert all(0 < share < 0.2 for share in facts["limit_shares"]["speed"].values())
    assert "the noise" in text and "between samples" in text and facts["states"] == 2


def test_the_overshoot_between_samples_is_that_of_a_parabola():
    """At the limit at both samples, and braking at a: a dt^2 / 8 beyond it in the middle."""
    mass = make_problem(Ac=[[0, 1], [0, 0]], Bc=[[0], [1]], dt=0.1, state=(-1, 1), input=(-3, 3))
    found = overshoots(mass, np.ones(2), np.full(1, 3.0))
    assert list(found) == ["x0"] and 1 <= found["x0"] / (3 * 0.1**2 / 8) < 1.05


def test_a_plain_library_has_none_of_it(generated):
    library = generated("scalar")
    assert (
        not list(library.source_folder.rglob("wiring.h")) and "set_target" not in library.functions
    )
