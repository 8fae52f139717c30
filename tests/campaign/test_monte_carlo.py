"""Campaigns: what they run, what they count, and that the workers make no difference."""

import shutil
from dataclasses import replace

import joblib
import numpy as np
import pytest

import lmpcgen
from lmpcgen import monte_carlo
from lmpcgen.campaign import monte_carlo as module
from lmpcgen.campaign.adversary import make_adversary
from lmpcgen.control.simulation import simulate
from lmpcgen.methods.queries import q_function, run_cost
from lmpcgen.problem.sets import distance_outside
from runtime.kinds import starts_of


def numbers(campaign):
    return [(run.states.tolist(), run.inputs.tolist(), run.statuses) for run in campaign.runs]


def disturbances(table, run):
    return run.states[1:] - table.problem.successor(run.states[:-1], run.inputs)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(module, "_NATIVE_BATCH", 20)
    monkeypatch.setattr(module, "_SOLVER_BATCH", 10)


@pytest.mark.usefixtures("small_batches")
def test_the_number_of_workers_changes_nothing(library_of):
    library = library_of("one-state")
    for source, runs in ((library, 24), (library.table, 6)):
        alone, shared = (monte_carlo(source, runs=runs, steps=5, jobs=jobs) for jobs in (1, 2))
        assert numbers(alone) == numbers(shared)
        assert numbers(alone) != numbers(monte_carlo(source, runs=runs, steps=5, seed=1, jobs=1))


@pytest.mark.usefixtures("small_batches")
def test_a_dask_cluster_gives_the_same_runs_without_the_folder(library_of, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    original = library_of("cvxpygen-safe")  # not reentrant, and the workers have threads
    library = replace(original, path=shutil.copytree(original.path, tmp_path / "library"))
    expected = monte_carlo(library, runs=12, steps=5, jobs=1)
    pack = module.PackedController.of

    def pack_and_remove(*arguments):
        packed = pack(*arguments)
        shutil.rmtree(library.path)
        return packed

    monkeypatch.setattr(module.PackedController, "of", pack_and_remove)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=tmp_path / "dask",
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        campaign = monte_carlo(library, runs=12, steps=5)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert numbers(campaign) == numbers(expected)


def test_the_c_and_the_reference_meet_the_same_starts_and_disturbances(library_of):
    library = library_of("one-state")
    settings = {"runs": 8, "steps": 6, "disturbance": "vertex"}
    ours = monte_carlo(library.path, policy="safe", **settings)
    reference = monte_carlo(library.path / "table.npz", policy="safe", **settings)
    lmpc = monte_carlo(library.table, **settings)
    assert ours.passed and reference.passed and lmpc.passed
    assert ours.costs == pytest.approx(reference.costs, rel=1e-3, abs=1e-6)
    for one, other in zip(ours.runs, lmpc.runs, strict=True):
        assert one.states[0] == other.states[0]
        assert np.allclose(*(disturbances(library.table, run) for run in (one, other)))


def test_the_result_adds_up(library_of):
    library = library_of("paper")
    campaign = monte_carlo(library, runs=5, steps=7, starts=[[5, 0], [-4, 1]], disturbance="none")
    assert [run.states[0, 0] for run in campaign.runs] == [5, -4, 5, -4, 5]
    assert campaign.costs == pytest.approx([run_cost(library.table, run) for run in campaign.runs])
    facts = campaign.as_dict()
    assert (facts["passed"], facts["steps"], facts["statuses"]["OK"]) == (True, 35, 35)
    assert "35 steps in 5 runs" in campaign.summary()


def test_a_start_that_cannot_be_saved_fails_the_campaign(library_of):
    campaign = monte_carlo(library_of("paper"), runs=1, steps=3, starts=[9.9, 5])
    assert not campaign.passed
    assert (campaign.violations, campaign.statuses["OUTSIDE"]) == (3, 3)


@pytest.mark.parametrize("kind", ["three-states", "awkward", "cartpole", "tube"])
def test_edges_lie_on_the_boundary_of_the_safe_set(library_of, kind):
    library = library_of(kind)
    origin = library.table.problem.x_op
    offsets = starts_of(library, 10, "edges") - origin
    assert np.isfinite(q_function(library.table, origin + 0.9999 * offsets)).all()
    past = 1.001 if library.table.method == "vertex" else 1.06  # few rows give back some slack
    assert np.isinf(q_function(library.table, origin + past * offsets)).all()


@pytest.mark.parametrize("kind", ["awkward", "tube"])
@pytest.mark.parametrize("disturbance", ["random", "vertex", "adversarial"])
def test_disturbances_stay_in_W(library_of, kind, disturbance):
    table = library_of(kind).table
    campaign = monte_carlo(library_of(kind), runs=8, steps=8, disturbance=disturbance)
    met = np.vstack([disturbances(table, run) for run in campaign.runs])
    assert distance_outside(table.problem.W, met).max() <= 1e-9
    nearest = np.abs(met[:, None] - table.problem.W.vertices).max(axis=2).min(axis=1)
    assert (nearest.max() < 1e-9) == (disturbance != "random")


def test_the_adversary_of_a_tube_nears_the_worst_input_that_W_can_cause(library_of):
    library = library_of("cartpole")
    problem, K = library.table.problem, library.table.K
    powers = [np.linalg.matrix_power(problem.A + problem.B @ K, k) for k in range(25)]
    worst = problem.W.support(K[0] @ np.array(powers)).sum()
    settings = {"runs": 40, "steps": 100, "starts": problem.x_op, "disturbance": "adversarial"}
    assert max(run.inputs.max() for run in monte_carlo(library, **settings).runs) >= 0.95 * worst


def test_the_adversaries_would_notice_a_W_that_is_slightly_too_large(library_of):
    library = library_of("paper")
    problem, controller = library.table.problem, lmpcgen.HostController(library)
    larger = replace(problem, W=problem.W.mapped(1.02 * np.eye(problem.n)))
    table, lost = replace(library.table, problem=larger), 0
    for seed, start in enumerate(starts_of(library, 100, "vertices")):
        adversary = make_adversary(table, np.random.default_rng(seed))
        run = simulate(larger, controller, start, 10, adversary)
        lost += run.violations + run.statuses.count(lmpcgen.Status.OUTSIDE)
    assert lost


@pytest.mark.parametrize(
    "wrong",
    [
        {"runs": 0},
        {"runs": 2.5},
        {"runs": 10**9},
        {"steps": True},
        {"seed": -1},
        {"jobs": 0},
        {"policy": "fast"},
        {"policy": "lmpc"},
        {"disturbance": "gaussian"},
        {"starts": "corners"},
        {"starts": [[1, 2, 3]]},
        {"starts": [[1, 2], [3]]},
        {"starts": [[np.nan, 0]]},
        {"starts": []},
    ],
    ids=str,
)
def test_bad_input_is_named(library_of, wrong):
    with pytest.raises(lmpcgen.InputError, match=f"^{next(iter(wrong))}"):
        monte_carlo(library_of("paper-safe"), **wrong)


def test_a_table_without_a_margin_is_tried_only_from_states_that_can_be_saved(generated):
    result = monte_carlo(generated("clqr"), starts="vertices", runs=200, steps=4, jobs=1)
    assert result.violations == 0
