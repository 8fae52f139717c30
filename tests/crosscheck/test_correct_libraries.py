"""Correct libraries pass, and the comparisons that they pass are not empty."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from crosscheck.damage import copy_of, tables_of
from learning.odd_plants import odd_problem
from learning.roomy_plants import axes_problem
from lmpcgen.learning.gain import lqr_gain
from lmpcgen.learning.working_box import set_up
from runtime.kinds import KINDS

TWO_INPUTS = {"B": [[1, 0.4]], "R": [[1, 0.6], [0.6, 2]], "horizon": 1}


def assert_passes(library):
    result = lmpcgen.check(library)
    assert result.passed, result.summary()
    assert result.cost_gap <= 1e-4
    counts = {finding.name: finding.count - finding.unsolved for finding in result.findings}
    expected = ["safe policy", "full step", "closed loop", "unique inputs", "constraints"]
    if library.table.method == "vertex" and library.policy == "lmpc":
        horizon = library.table.problem.learning.horizon
        expected += [f"variant N_t = {steps}" for steps in range(horizon + 1)]
    assert all(counts[name] >= 5 for name in expected), counts


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_library_passes(library_of, kind):
    assert_passes(library_of(kind))


@pytest.mark.parametrize("example", ["mayne", "car_following", "clqr"])
def test_the_other_small_examples_pass(generated, example):
    assert_passes(generated(example))


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"margin": 0}, {}),
        ({"margin": 0, "method": "tube"}, {}),
        ({"distance": "euclidean"}, {}),
        ({"distance": "euclidean"}, {"backend": "cvxpygen"}),
        ({"horizon": 1, "disturbance": None}, {}),
        ({}, {"budget": 0}),
        (TWO_INPUTS, {"backend": "cvxpygen"}),
    ],
    ids=["no margin", "tube, none", "euclidean", "euclidean LMPC", "no W", "no budget", "full R"],
)
def test_special_cases_pass(tmp_path, settings, options):
    usual = {"disturbance": (-0.1, 0.2), "state": (-4, 3), "input": (-1, 1.5), "horizon": 2}
    problem = lmpcgen.make_problem(1.2, explore=4, **({"B": 1} | usual | settings))
    assert_passes(lmpcgen.generate(lmpcgen.learn(problem, jobs=1), tmp_path, **options))


def test_inputs_that_act_alike_pass_though_their_goal_set_is_flat_but_for_rounding(tmp_path):
    problem = lmpcgen.make_problem(**odd_problem(5) | {"horizon": 1}, explore=1)
    assert_passes(lmpcgen.generate(lmpcgen.learn(problem, jobs=1), tmp_path))


@pytest.mark.parametrize(("seed", "factor"), [(400, 1.655), (412, 1.661)])
def test_a_goal_set_that_nearly_fills_a_limit_passes(tmp_path, seed, factor):
    # Costs are then tiny wherever robustness is ignored, and the solver stalls on them.
    settings = {"starts": [], "explore": 1, "method": "vertex"}
    problem = lmpcgen.make_problem(**odd_problem(seed, 4) | settings)
    setup = set_up(problem)
    K = setup.plant.frame.user_gain(lqr_gain(setup.plant))
    table = lmpcgen.learn(replace(problem, K=K, W=problem.W.mapped(factor * np.eye(2))), jobs=1)
    result = lmpcgen.check(lmpcgen.generate(table, tmp_path))
    assert result.passed, result.summary()


def test_qoco_finds_feedback_gains_in_the_hundreds(tmp_path):
    problem = lmpcgen.make_problem(
        0.99, 0.005, disturbance=(-5e-4, 5e-4), state=(-1, 1), input=(-1, 1), R=4e-4, explore=0
    )
    result = lmpcgen.check(lmpcgen.generate(lmpcgen.learn(problem), tmp_path, backend="cvxpygen"))
    assert result.passed, result.summary()


def test_the_corners_of_uncoupled_axes_are_served(tmp_path):
    problem = lmpcgen.make_problem(**axes_problem(704), iterations=1, explore=1)
    assert_passes(lmpcgen.generate(lmpcgen.learn(problem, jobs=1), tmp_path))


@pytest.mark.parametrize(
    ("seed", "options"),
    [(6155, {}), (6069, {"policy": "safe", "columns": 254})],
    ids=["a refused plan is beaten by a later one", "Q is upright at the edge"],
)
def test_special_cases_in_float64_pass(tmp_path, seed, options):
    table = lmpcgen.learn(lmpcgen.make_problem(**odd_problem(seed, 4)), jobs=1)
    result = lmpcgen.check(lmpcgen.generate(table, tmp_path, precision="float64", **options))
    assert result.passed, result.summary()


def test_the_command_reports_and_records_the_same_result_each_time(library_of, cli, tmp_path):
    library = copy_of(library_of("one-state"), tmp_path)
    done = cli("check", library.path, "--json")
    result = json.loads(json.dumps(lmpcgen.check(library).as_dict(), allow_nan=False))
    assert done.code == 0
    assert done.json.items() >= result.items()
    assert library.results()["check"] == result


def test_line_endings_and_edits_beside_the_sources_are_no_damage(library_of, tmp_path):
    library = copy_of(library_of("one-state"), tmp_path)
    tables_of(library).write_bytes(tables_of(library).read_bytes().replace(b"\n", b"\r\n"))
    (library.path / "README.md").write_text("Mine.")
    assert lmpcgen.check(library).passed


def test_a_folder_that_is_no_library_is_bad_input(cli, tmp_path):
    done = cli("check", tmp_path)
    assert done.code == 2
    assert "lmpcgen generate" in done.err


def test_a_cost_that_is_nearly_flat_in_later_inputs_passes(tmp_path):
    # Two heaters whose goal set is so large that costs are tiny beside their curvature.
    problem = lmpcgen.make_problem(
        [[0.85, 0.04], [0.04, 0.85]], [[0.08, 0], [0, 0.04]], state=(-10, 60), input=(0, 100),
        disturbance=([-4.7, -1.1], [4.7, 1.2]), goal_input=[50, 40], starts=[[0, 0]],
        iterations=1, explore=0,
    )  # fmt: skip
    result = lmpcgen.check(lmpcgen.generate(lmpcgen.learn(problem), tmp_path / "heaters"))
    assert result.passed, result.summary()
