"""Residuals against W, and W from residuals."""

import tomllib

import numpy as np
import pytest

from lmpcgen import InputError, fit_disturbance, load_problem
from lmpcgen.cli import main
from lmpcgen.problem.logs import read_logs
from lmpcgen.problem.residuals import check_residuals
from own_data.rig import as_csv, cart, logged_run

DIAMOND = np.array([[0.1, 0], [0, 0.1], [-0.1, 0], [0, -0.1]])


def checked(problem, log):
    return check_residuals(problem, read_logs(log, problem)[0])


@pytest.mark.parametrize("form", ["%.17g", "%.7g", "%.3f"])
@pytest.mark.parametrize(
    ("given", "corners", "outside"),
    [
        ((-0.1, 0.1), [[0.1, 0.1], [-0.1, 0.1], [0.1, -0.1], [-0.1, -0.1]], [0, 0.11]),
        ({"vertices": DIAMOND}, DIAMOND, [0.06, 0.06]),
        ({"lower": -1, "upper": 1, "E": [0.05, 0.1]}, [[0.05, 0.1], [-0.05, -0.1]], [0.02, 0]),
    ],
    ids=["box", "diamond", "flat"],
)
def test_exactly_the_rows_that_leave_w_are_named(tmp_path, form, given, corners, outside):
    w = np.random.default_rng(0).choice(corners, 40)
    w[[5, 30]] = outside
    result = checked(
        cart(disturbance=given), as_csv(tmp_path / "run.csv", logged_run([6, 0], w), form)
    )
    assert result.rows == (8, 33)  # step k ends in sample k + 1, under a header, counted from 1
    assert result.first == pytest.approx(outside, abs=2e-3)
    assert "rows 8, 33" in result.summary()


def test_too_few_digits_are_named_as_the_cause(tmp_path):
    run = logged_run([6, 0], np.random.default_rng(0).uniform(-1e-3, 1e-3, (30, 2)))
    result = checked(cart(disturbance=(-1e-3, 1e-3)), as_csv(tmp_path / "run.csv", run, "%.2f"))
    assert result.rows
    assert "Log more digits" in result.summary()


def test_the_fit_is_the_range_times_the_factor():
    w = np.random.default_rng(1).uniform([-0.02, -0.2], [0.06, 0.1], (300, 2))
    runs = [logged_run([3, 0], w[:100]), logged_run([-3, 1], w[100:])]
    fit = fit_disturbance(cart(), runs, factor=1.5)
    assert fit.lower == pytest.approx(1.5 * w.min(axis=0), rel=0.01)
    assert fit.upper == pytest.approx(1.5 * w.max(axis=0), rel=0.01)
    assert (fit.lower <= 1.5 * w).all() and (1.5 * w <= fit.upper).all()
    assert "estimate, not a bound" in fit.summary()
    pasted = cart(disturbance=tomllib.loads(fit.summary())["disturbance"])
    assert checked(cart(), runs[0]).rows
    assert not checked(pasted, runs[0]).rows


def test_the_fit_keeps_e_only_while_it_explains_the_logs():
    problem = cart(disturbance={"lower": -1, "upper": 1, "E": [0.05, 0.1]})
    w = np.outer([0.5, -0.25, 0.1], [0.05, 0.1])
    fit = fit_disturbance(problem, logged_run([1, 0], w), factor=1)
    assert np.r_[fit.lower, fit.upper] == pytest.approx([-0.25, 0.5], rel=0.01)
    w[1, 0] = 0.02
    assert fit_disturbance(problem, logged_run([1, 0], w)).E is None


def test_nothing_to_fit():
    with pytest.raises(InputError, match="no step"):
        fit_disturbance(cart(), ([[1, 0]], [[0]]))
    with pytest.raises(InputError, match="factor"):
        fit_disturbance(cart(), logged_run([1, 0], np.zeros((3, 2))), factor=0.5)


@pytest.mark.parametrize("rows", [[120], [30, 90, 150]])
def test_glitches_are_named_and_the_bounds_without_them_are_given(tmp_path, rows):
    w = np.random.default_rng(2).uniform(-0.02, 0.02, (200, 2))
    states, inputs = logged_run([3, 0], w)
    states[rows, 1] += 1
    fit = fit_disturbance(cart(), as_csv(tmp_path / "run.csv", (states, inputs)), factor=1)
    assert fit.upper[1] > 0.98
    assert [step.rows for step in fit.extremes.wild] == [
        (row + k, row + k + 1) for row in rows for k in (1, 2)
    ]
    assert fit.extremes.highest[1].rows[1] - 2 in rows
    assert np.r_[-fit.extremes.lower, fit.extremes.upper] == pytest.approx(0.02, rel=0.1)
    assert "a few steps make W" in fit.summary()
    assert "a few steps" not in fit_disturbance(cart(), logged_run([3, 0], w)).summary()


def test_the_output_can_be_appended_to_the_problem_file(tmp_path, capfd):
    problem = tmp_path / "cart.toml"
    problem.write_text("[system]\nA = [[1, 1], [0, 1]]\nB = [0, 1]\n[input]\nlower = -1\nupper = 1")
    log = as_csv(tmp_path / "a\nname = 1.csv", logged_run([1, 0], [[0.1, 0], [-0.1, 0.2]]))
    assert main(["fit-disturbance", str(problem), str(log), "--factor", "1"]) == 0
    problem.write_text(problem.read_text() + capfd.readouterr().out)
    assert load_problem(problem).W.upper == pytest.approx([0.1, 0.2], rel=0.02)


@pytest.mark.parametrize("noise", [{"lower": -0.02, "upper": 0.02}, {"vertices": [-0.02, 0.02]}])
def test_a_sensors_noise_is_not_blamed_on_w(noise):
    rng, E = np.random.default_rng(3), [0.5, 1]
    states, inputs = logged_run([3, 0], np.outer(rng.uniform(-0.1, 0.1, 600), E))
    readings = states[:, :1] + rng.uniform(-0.02, 0.02, (601, 1))
    known = {"disturbance": {"lower": -1, "upper": 1, "E": E}}
    problem = cart(**known, sensor={"C": [1, 0], **noise})
    fit = fit_disturbance(problem, (readings, inputs), factor=1)
    assert 0.07 < fit.upper[0] == -fit.lower[0] <= 0.1  # the true disturbances are one explanation
    exact = cart(**known, sensor={"C": [1, 0]})
    assert fit_disturbance(exact, (readings, inputs), factor=1).upper > 0.2
    readings[300] += 5
    fit = fit_disturbance(problem, (readings, inputs), factor=1)
    assert fit.upper > 1 and "a few steps make W" in fit.summary()
    assert abs(fit.extremes.highest[0].rows[0] - 300) <= 2
    assert fit.extremes.upper <= 0.1
