"""Constant terms, constant inputs, and the operating point that they leave."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lmpcgen
from lmpcgen import InputError, make_problem

OVEN = {"A": 0.9, "B": 0.05, "state": (10, 80), "input": (0, 100)}  # with 2.1 for the ambient
MASS = {"Ac": [[0, 1], [0, 0]], "dt": 0.1, "state": ([0, -5], [10, 5]), "goal_state": [2, 0]}
SPRING = {"Ac": np.array([[0, 1], [-4, -0.3]]), "Bc": [0, 2], "dt": 0.4, "input": (-50, 50)}


@pytest.mark.parametrize(
    "goal", [{"goal_state": 46}, {"goal_input": 50}, {"goal_state": 46, "goal_input": 50}]
)
def test_an_oven_rests_where_its_ambient_term_says(goal):
    problem = make_problem(**OVEN, offset=2.1, **goal)
    assert np.r_[problem.x_op, problem.u_op] == pytest.approx([46, 50], rel=1e-14)
    assert problem.successor(np.array([30.0]), np.array([10.0])) == pytest.approx(29.6)


def test_with_a_constant_term_and_no_goal_an_equilibrium_with_room_is_chosen():
    problem = make_problem(**OVEN, offset=2.1)
    assert problem.x_op == pytest.approx(21 + problem.u_op / 2)
    assert 40 < problem.u_op[0] < 60
    assert "goal.state is" in problem.notes[0]
    assert make_problem(0.9, 1, offset=0.5, input=(-1, 1)).x_op == 0


@pytest.mark.parametrize("plant", [OVEN, SPRING])
def test_the_offset_advised_for_a_trim_point_works(plant):
    trim = {"goal_state": 46 if plant is OVEN else [0.7, 0], "goal_input": 20 / 3}
    with pytest.raises(InputError, match="not an equilibrium") as refusal:
        make_problem(**plant, **trim)
    offset = re.search(r"system.offset = \[(.*)\]", str(refusal.value))[1].split(",")
    problem = make_problem(**plant, **trim, offset=np.array(offset, dtype=float))
    assert problem.u_op == pytest.approx(20 / 3)


def test_terms_of_the_derivative_are_held_over_a_sample():
    Ec, offset = np.array([[0.5, 0], [1e4, 3]]), np.array([0.2, -9.81])
    problem = make_problem(**SPRING, offset=offset, disturbance={"Ec": Ec, "lower": -1, "upper": 1})
    x, u, d = np.array([0.3, -1]), np.array([0.7]), np.array([1e-4, -0.4])
    push = np.array([0, 2]) * u + offset + Ec @ d
    flow = solve_ivp(lambda _, y: SPRING["Ac"] @ y + push, (0, 0.4), x, rtol=1e-11, atol=1e-12)
    assert problem.successor(x, u) + problem.W.E @ d == pytest.approx(flow.y[:, -1], abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disturbance": {"Ec": 1, "lower": -1, "upper": 1}}, "needs a model in continuous time"),
        ({"disturbance": {"Ec": 1, "E": 1, "lower": -1, "upper": 1}}, "Keep one"),
        ({"offset": [1, 2]}, "offset has 2 numbers"),
        ({"A": 1, "B": 0, "offset": 1}, "has no equilibrium"),
        ({"offset": 2.1, "goal_state": 79}, r"input, \[116\], is outside"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        make_problem(**(OVEN | changes))


def test_the_operating_input_is_found_inside_its_limits():
    # The least input that lifts 9.81 would ask too much of the first.
    lifted = make_problem(**MASS, Bc=[[0, 0], [1, 1]], offset=[0, -9.81], input=(0, [2, 20]))
    assert lifted.u_op.sum() == pytest.approx(9.81)
    assert lifted.U.excess(lifted.u_op) < -0.5
    # Opposed thrusters need a bias to hold a mass, but a heater and a cooler need none.
    assert make_problem(**MASS, Bc=[[0, 0], [1, -1]], input=(0, 1)).u_op == pytest.approx(0.5)
    assert not make_problem(0.9, [[1, -1]], input=(0, 1)).u_op.any()


@pytest.mark.parametrize("slanted", [{}, {"H": [[1, 1]], "h": [65]}])
def test_gravity_as_a_constant_input_passes_every_stage(slanted, tmp_path):
    limits = {"lower": [0, 9.81], "upper": [60, 9.81], **slanted}
    problem = make_problem(
        **MASS, Bc=[[0, 0], [1 / 3, -1]], input=limits, starts=[[0.5, 0]], iterations=1, explore=0
    )
    assert problem.u_op == pytest.approx([29.43, 9.81], rel=1e-14)
    library = lmpcgen.generate(lmpcgen.learn(problem), tmp_path / "lift")
    assert lmpcgen.certify(library).passed
    assert lmpcgen.check(library).passed
    assert problem.input_excess(np.array([30, 9.8101])) > 0


def test_the_offset_is_stored_and_guards_a_resumed_run(tmp_path):
    path, settings = tmp_path / "oven.npz", OVEN | {"goal_state": 46}
    lmpcgen.learn(make_problem(**settings, offset=2.1), output=path)
    assert lmpcgen.load_table(path).problem.offset == 2.1
    with pytest.raises(InputError, match=r"different system\.offset"):
        lmpcgen.learn(make_problem(**settings, offset=2), output=path, resume=True)
