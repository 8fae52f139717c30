"""Checkpoints, engines, workers and the choice of method."""

import joblib
import numpy as np
import pytest

import lmpcgen
from learning.oracles import assert_sound
from learning.random_plants import paper_problem
from lmpcgen import InputError, learn, load_table
from lmpcgen.iterations import learn as driver
from lmpcgen.methods.choice import first_table
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.learning.fast_planner import FastPlanner


def assert_same(first, second):
    for name in ("X", "U", "J", "K", "O"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    assert (first.history, first.notes) == (second.history, second.notes)


@pytest.fixture(scope="module")
def problem():
    return paper_problem(iterations=1, explore="auto", state=(-7, 7))


@pytest.fixture(scope="module")
def whole(problem):
    return learn(problem, jobs=1)


@pytest.mark.parametrize("done", [1, 3])
def test_an_interrupted_run_resumes_to_the_same_table(problem, whole, tmp_path, monkeypatch, done):
    path, recorded = tmp_path / "table.npz", driver.recorded

    def dying(*arguments):
        table = recorded(*arguments)
        if len(table.history) > done:
            raise KeyboardInterrupt
        return table

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver, "recorded", dying)
        learn(problem, output=path)
    assert len(load_table(path).history) == done
    assert_same(learn(problem, output=path, resume=True), whole)
    assert_same(learn(problem, output=path, resume=True), whole)


def test_another_problems_checkpoint_is_left_alone(whole, tmp_path):
    path = tmp_path / "table.npz"
    lmpcgen.save_table(whole, path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"different \[state\]"):
        learn(paper_problem(), output=path, resume=True)
    with pytest.raises(InputError, match=r"different \[state\]"):
        learn(paper_problem(), start_from=path)
    assert path.read_bytes() == before


def test_the_workers_do_not_matter(problem, whole):
    assert_same(learn(problem, jobs=2), whole)


def test_a_dask_cluster_gives_the_same_table(problem, whole):
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "processes": False}
    with Client(protocol="tcp://", **local), joblib.parallel_config(backend="dask"):
        assert_same(learn(problem, jobs=2), whole)


def test_both_engines_learn_an_equally_good_table():
    problem = paper_problem(starts=None, iterations=None, explore=4, directions=[[-1, 0], [1, 0]])
    fast, plain = learn(problem), learn(problem, engine="cvxpy")
    for ours, theirs in zip(fast.history, plain.history, strict=True):
        assert ours.cost == pytest.approx(theirs.cost, rel=0.01)
        assert ours.volume >= 0.98 * theirs.volume
    states = 0.9 * sample_states(plain, 300, np.random.default_rng(0))
    assert lmpcgen.q_function(fast, states).sum() <= 1.01 * lmpcgen.q_function(plain, states).sum()
    assert_sound(plain)


def test_nonsense_from_the_solver_never_enters_the_table(monkeypatch):
    best, rng = FastPlanner.best, np.random.default_rng(0)

    def unreliable(planner, x):
        plan = best(planner, x)
        if plan is not None and rng.random() < 0.5:
            plan.inputs[rng.integers(3)] += rng.choice([np.nan, 1e9, 0.7, -0.7])
        return plan

    monkeypatch.setattr(FastPlanner, "best", unreliable)
    table = learn(paper_problem(iterations=6))
    assert np.isfinite(table.J).all()
    assert_sound(table, samples=30)


@pytest.mark.parametrize(
    ("copies", "horizon", "method", "reason"),
    [
        (1, 3, "vertex", "only 13 columns"),
        (1, 40, "tube", "predicted tree"),
        (2, 3, "tube", "4 states"),
    ],
)
def test_the_method_is_chosen_with_a_reason(copies, horizon, method, reason):
    A, B = np.kron(np.eye(copies), [[1, 1], [0, 1]]), np.kron(np.eye(copies), [[0], [1]])
    table = first_table(paper_problem(A=A, B=B, horizon=horizon, starts=None, iterations=None))
    assert table.method == method and reason in table.notes[0]


@pytest.mark.parametrize("arguments", [{"engine": "quick"}, {"jobs": 0}, {"resume": True}])
def test_bad_arguments_are_named(problem, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        learn(problem, **arguments)


def test_a_finished_table_outlives_an_interrupted_run(problem, whole, tmp_path, monkeypatch):
    path, recorded = tmp_path / "table.npz", driver.recorded
    learn(paper_problem(), output=path)
    before, made = path.read_bytes(), []

    def dying(*arguments):
        made.append(recorded(*arguments))
        if len(made) == 3:
            raise KeyboardInterrupt
        return made[-1]

    monkeypatch.setattr(driver, "recorded", dying)
    monkeypatch.setattr("lmpcgen.iterations.first.recorded", dying)
    with pytest.raises(KeyboardInterrupt):
        learn(problem, output=path)
    assert path.read_bytes() == before
    with pytest.warns(UserWarning, match="UNFINISHED"):
        lmpcgen.q_function(tmp_path / "table.unfinished.npz", [[0, 0]])
    assert_same(learn(problem, output=path, resume=True), whole)
    assert len(made) == len(whole.history) + 1  # only the iteration that died was done again
    assert not load_table(path).unfinished
    assert list(tmp_path.iterdir()) == [path]
