"""Tables, problem files and logs open whole, and no table loses a state that it served."""

import json

import numpy as np
import pytest

import lmpcgen
from released.files import METHODS, STORED, TABLES, refused, served


@pytest.mark.parametrize("name", TABLES)
def test_a_table_opens_whole_and_is_saved_whole(name, tmp_path):
    stored, table = np.load(STORED / f"{name}.npz"), lmpcgen.load_table(STORED / f"{name}.npz")
    lmpcgen.save_table(table, tmp_path / "again.npz")
    method, goal = ("vertex", "O") if name == "vertex" else ("tube", "G")
    history = json.loads(str(stored["history"]))["iterations"]
    for each in (table, lmpcgen.load_table(tmp_path / "again.npz")):
        assert (each.method, each.columns) == (method, len(stored["J"]))
        for key in ("X", "U", "J", "K", goal, "margin"):
            np.testing.assert_array_equal(getattr(each, key), stored[key], key)
        for entry, was in zip(each.history, history, strict=True):
            for key in ("kind", "start", "cost", "columns", "volume"):
                np.testing.assert_array_equal(getattr(entry, key), was[key], key)


@pytest.mark.parametrize("name", TABLES)
def test_q_is_finite_on_the_safe_set_alone(name):
    columns = np.load(STORED / f"{name}.npz")["X"].T[::7]
    *inside, outside = lmpcgen.q_function(STORED / f"{name}.npz", [*columns, columns[0] + 100])
    assert np.isfinite(inside).all() and outside == np.inf


def test_q_of_the_vertex_table_is_what_it_was():
    assert lmpcgen.q_function(STORED / "vertex.npz", [5, 0]) == pytest.approx([34.0849747], 1e-5)


@pytest.mark.parametrize("policy", ["lmpc", "safe"])
@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_a_certified_library_that_serves_what_it_served(regenerated, name, policy):
    library = regenerated(name, policy)
    assert library.certified and lmpcgen.certify(library).passed
    controller = lmpcgen.HostController(library)
    assert refused(controller, "step", served(name, policy)) == []
    assert refused(controller, "safe_policy", served(name, "safe")) == []
    starts = served(name, policy)[::10]
    assert lmpcgen.monte_carlo(library, runs=len(starts), starts=starts, jobs=1).passed


@pytest.mark.parametrize(("file", "name"), [("problem", "tube"), ("explored", "explored")])
def test_a_problem_file_still_means_the_tables_problem(file, name):
    read = lmpcgen.load_problem(STORED / f"{file}.toml")
    stored = json.loads(str(np.load(STORED / f"{name}.npz")["problem"]))
    for problem in (read, lmpcgen.load_table(STORED / f"{name}.npz").problem):
        assert (problem.name, problem.dt) == (stored["name"], stored["dt"])
        for key in ("A", "B", "Q", "R", "x_op", "u_op"):
            np.testing.assert_allclose(getattr(problem, key), stored[key], atol=1e-15, err_msg=key)


def test_a_problem_file_still_learns_its_start_and_keeps_its_limits(tmp_path):
    library = lmpcgen.generate(lmpcgen.learn(STORED / "problem.toml", jobs=1), tmp_path)
    runs = lmpcgen.monte_carlo(library, runs=6, starts=[[5, 0]] * 6, jobs=1).runs
    for run in runs:
        position, velocity = run.states.T
        assert min(run.statuses) >= 0 and np.abs(run.inputs).max() <= 1
        assert position.min() >= -4 and velocity.max() <= 2 and abs(position[-1] - 2) < 0.5


@pytest.mark.parametrize("method", METHODS)
def test_a_log_extends_a_table(method):
    extended = lmpcgen.learn_from_logs(STORED / f"{method}.npz", STORED / "run.csv")
    assert extended.passed
    logged = np.genfromtxt(STORED / "run.csv", delimiter=",", skip_header=1, usecols=(2, 3))
    assert np.isfinite(lmpcgen.q_function(extended.table, logged)).all()


def test_a_log_gives_its_disturbances():
    fit = lmpcgen.fit_disturbance(STORED / "problem.toml", STORED / "run.csv", factor=1)
    assert [*fit.lower, *fit.upper] == pytest.approx([-0.04, -0.05, 0.07, 0.1], abs=1e-3)
