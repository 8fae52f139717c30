"""The Python API of release 0.1: its signatures, and programs that read every attribute."""

import inspect
from operator import attrgetter

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lmpcgen
from released.files import METHODS, STORED

SIGNATURES = (STORED / "signatures.txt").read_text().splitlines()


def read(value, attributes):
    attrgetter(*attributes.split())(value)
    return value


def passed(result, attributes="passed"):
    assert result.passed, result.summary()
    assert isinstance(result.summary(), str) and isinstance(result.as_dict(), dict)
    return read(result, attributes)


def cart(method, **more):
    sets = {"disturbance": (-0.1, 0.1), "state": ([-10, -10], [10, 10]), "input": (-1, 1)}
    A, B = np.array([[1, 1], [0, 1]]), np.array([[0], [1]])
    return lmpcgen.make_problem(A, B, name="cart", **sets, Q=10, method=method, explore=0, **more)


@pytest.mark.parametrize("signature", SIGNATURES)
def test_every_call_that_was_valid_is_valid(signature):
    name, _, arguments = signature[:-1].partition("(")
    released = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    today = dict(inspect.signature(attrgetter(name)(lmpcgen)).parameters)
    today.pop("self", None)
    for position, old in enumerate(released.values()):
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert (list(today)[position], today[old.name].kind) == (old.name, old.kind)
        assert old.default in (old.empty, today[old.name].default)
    for added in (today[key] for key in today.keys() - released.keys()):
        assert added.default is not added.empty


@pytest.mark.parametrize("method", METHODS)
def test_from_a_model_to_a_controller(method, tmp_path):
    problem = read(
        cart(method, starts=[[5, 0]], iterations=1), "name n d A B dt Q R x_op u_op notes"
    )
    table = lmpcgen.learn(problem, output=tmp_path / "cart.npz", jobs=1)
    read(table, "problem method columns X U J K O G margin share notes history")
    read(table.history[-1], "kind start cost columns volume")
    assert isinstance(problem, lmpcgen.Problem) and isinstance(table, lmpcgen.Table)
    assert table.X.shape == (2, table.columns) and table.U.shape == (1, table.columns)
    assert np.isfinite(lmpcgen.q_function(tmp_path / "cart.npz", [[5, 0]])).all()

    library = lmpcgen.generate(table, tmp_path / "cart")
    assert isinstance(library, lmpcgen.Library)
    read(library, "path name backend policy precision solver budget certified table table_hash")
    read(library, "sources notes")
    controller = lmpcgen.HostController(library)
    controller.set_budget(library.budget)
    u, status = controller.step([5, 0])
    assert status == lmpcgen.Status.OK and u.shape == (1,)
    assert controller.safe_policy([np.nan, 0])[1] == lmpcgen.Status.BAD_STATE
    controller.reset()
    assert not controller.disturbance_exceeded()

    campaign = passed(
        lmpcgen.monte_carlo(library, runs=5, jobs=1), "runs costs violations statuses"
    )
    read(campaign.runs[0], "states inputs statuses")
    plots = lmpcgen.plots
    for plot in (plots.safe_set, plots.iteration_cost):
        assert plot(table).has_data()
    for plot in (plots.trajectories, plots.time_series):
        assert plot(table, campaign.runs).has_data()
    plt.close("all")


@pytest.mark.parametrize("method", METHODS)
def test_iterating_on_a_plant(method, tmp_path):
    def plant(x, u):
        return [x[0] + x[1], x[1] + u[0] - 0.05 * np.tanh(5 * x[1])]

    learner = lmpcgen.OnlineLearner(cart(method, starts=[[5, 0]], iterations=0))
    learner.step([1, 0])
    learner.discard_iteration()
    x = [5, 0]
    for _ in range(8):
        x = plant(x, learner.step(x)[0])
    passed(learner.close_iteration(x), "cost states inputs statuses violations")
    learner.add_start([-6, 0])
    passed(learner.run_iteration(plant, start=[-6, 0], steps=8))
    learner.save(tmp_path / "cart.npz")
    learner.save_log(tmp_path / "run.csv")
    assert np.isfinite(lmpcgen.q_function(tmp_path / "cart.npz", [[5, 0], [-6, 0]])).all()
    fit = read(
        lmpcgen.fit_disturbance(learner.table.problem, tmp_path / "run.csv"), "lower upper E"
    )
    assert np.abs([fit.lower, fit.upper]).max() < 0.1


def test_the_region_of_attraction_holds_the_start():
    (farthest,) = lmpcgen.region_of_attraction(STORED / "vertex.npz", [[1, 0]])
    assert farthest[0] >= 5


def test_firmware_in_the_loop(regenerated):
    library = regenerated("tube", "lmpc")
    passed(lmpcgen.build_firmware(library), "board image flash ram stack")
    loop = lmpcgen.run_hil(library, runs=2, steps=8)
    read(passed(loop, "board emulated cost violations statuses unit").work, "median worst first")
    assert lmpcgen.plots.work(loop).has_data()
    assert lmpcgen.write_report(library.path).exists()
    plt.close("all")


def test_errors_keep_their_kinds():
    for error, bases in {
        lmpcgen.InputError: [ValueError],
        lmpcgen.NoSolutionError: [lmpcgen.InputError],
        lmpcgen.CheckError: [RuntimeError],
        lmpcgen.MissingToolError: [FileNotFoundError],
    }.items():
        assert all(issubclass(error, base) for base in [lmpcgen.LmpcgenError, *bases])
    with pytest.raises(lmpcgen.InputError):
        cart("vertex", starts=[[1, 2, 3]])
    with pytest.raises(lmpcgen.NoSolutionError):
        lmpcgen.learn(cart("tube", starts=[[10, 10]]), jobs=1)
