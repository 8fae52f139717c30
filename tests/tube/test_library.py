"""The tube's C in closed loop, and against the programs that define it."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen.control.simulation import Status, make_disturbance, simulate
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import reference_controller
from lmpcgen.methods.starts import sample_states
from runtime.saboteur import Fault, Saboteur
from tube.oracles import tightenings
from tube.plants import double_integrator, random_problem

SEEDS = [0, 9, 10, 27, 28, 6, 31, 35, 4, 14]


def closed_loops(library, controller, where, runs=12, steps=30):
    problem, rng = library.table.problem, np.random.default_rng(1)
    for index, start in enumerate(sample_states(library.table, runs, rng, where)):
        disturbance = make_disturbance(problem, ("vertex", "adversarial")[index % 2], rng)
        yield simulate(problem, controller, start, steps, disturbance)


def cost_of(problem, run):
    states, inputs = run.states, run.inputs
    return np.sum(states @ problem.Q * states) + np.sum(inputs @ problem.R * inputs)


def assert_guaranteed(library):
    """At the very edge the few rows may admit no plan, and the carried one then goes on."""
    for entry in ("step", "safe_policy"):
        controller = HostController(library, entry)
        for where in ("interior", "vertices"):
            for run in closed_loops(library, controller, where):
                assert run.violations == 0 and min(run.statuses) >= 0
                assert set(run.statuses) == {Status.OK} or (entry, where) == ("step", "vertices")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plants_are_certified_and_keep_their_limits(random_table, seed, tmp_path):
    library = lmpcgen.generate(random_table(seed), tmp_path)
    assert library.certified
    assert_guaranteed(library)


AWKWARD = {
    "a given gain": {"K": [[-0.1, -0.6]], "explore": 2},
    "plain distances": {"distance": "euclidean"},
    "a start on a bound": {"starts": [[10, -1]]},
    "a far operating point": {
        "state": ([990, -10], [1010, 10]),
        "goal_state": [1000, 0],
        "starts": [[1005, 0]],
    },
    "a W of many facets": {
        "disturbance": {"lower": -0.01, "upper": 0.01, "E": [[1, 0, 1, 2], [0, 1, 1, -1]]}
    },
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_pass_the_check(name, tmp_path):
    table = lmpcgen.learn(double_integrator(**AWKWARD[name]))
    library = lmpcgen.generate(table, tmp_path)
    result = lmpcgen.check(library)
    assert library.certified and library.policy == "lmpc" and result.passed, result.summary()
    assert HostController(library).start(table.problem.learning.starts[0]) == Status.OK


def test_an_input_that_rests_on_its_limit_is_used_on_its_free_side(tmp_path):
    limits = {"state": (-5, 5), "input": ([-0.2, 0], [0.2, 2]), "disturbance": (-0.02, 0.02)}
    problem = lmpcgen.make_problem([[1.1]], [[1, 1]], **limits, starts=[[-4]], method="tube")
    library = lmpcgen.generate(lmpcgen.learn(problem), tmp_path)
    assert lmpcgen.monte_carlo(library, runs=4, starts=[[-4]], jobs=1).passed
    assert lmpcgen.check(library).passed


def test_the_sample_rate_does_not_matter(tmp_path):
    rows = []
    for rate in (10, 1000):
        W = {"lower": -0.1, "upper": 0.1, "Ec": [[0], [1]]}
        plant = {"Ac": [[0, 1], [0, 0]], "Bc": [[0], [1]], "dt": 1 / rate, "disturbance": W}
        problem = lmpcgen.make_problem(**plant, state=(-10, 10), input=(-1, 1), method="tube")
        library = lmpcgen.generate(lmpcgen.learn(problem), tmp_path / str(rate))
        assert library.certified and library.table.extras["reach"][0] >= 0.9
        rows.append(len(library.table.extras["rows"]))
    campaign = lmpcgen.monte_carlo(
        library, runs=3, steps=12_000, starts="vertices", policy="safe", jobs=1
    )
    assert campaign.passed and rows[1] <= 3 * rows[0]


@pytest.mark.parametrize("name", ["cartpole", "masses", "quadrotor"])
def test_the_large_examples_follow_the_reference(generated, name):
    library = generated(name)
    problem = library.table.problem
    assert_guaranteed(library)
    native, reference = (
        simulate(problem, controller, problem.learning.starts[0], 15, np.zeros_like)
        for controller in (HostController(library), reference_controller(library.table))
    )
    assert cost_of(problem, native) == pytest.approx(cost_of(problem, reference), rel=1e-3)


def test_the_safe_policy_s_run_keeps_the_literal_tightening_and_costs_q(generated):
    library = generated("cartpole")
    table, problem, steps = library.table, library.table.problem, 1500
    rows, limits = tightenings(problem, table.K, steps)
    for start in sample_states(table, 6, np.random.default_rng(0), "vertices"):
        run = simulate(problem, HostController(library, "safe_policy"), start, steps, np.zeros_like)
        assert (np.c_[run.states[:-1], run.inputs] @ rows.T <= limits).all()
        # The C's rows are a little wider, which saves most at the very edge.
        assert 0.95 <= cost_of(problem, run) / lmpcgen.q_function(table, start)[0] <= 1.001


def test_every_column_is_served(generated):
    library = generated("masses")
    controller = HostController(library)
    assert {controller.start(x) for x in library.table.X.T} == {Status.OK}


@pytest.mark.parametrize("entry", ["step", "safe_policy"])
def test_after_a_kick_a_budget_of_one_finds_the_plan_over_several_samples(generated, entry):
    library = generated("quadrotor")
    controller, calls = HostController(library, entry), []
    for kicked in 0.9 * sample_states(library.table, 8, np.random.default_rng(0), "vertices"):
        controller.set_budget(library.budget)
        controller.reset()
        best, _ = controller.step(kicked)
        controller.start(0 * kicked)
        controller.step(0 * kicked)
        controller.set_budget(1)
        answers = [controller.step(kicked)]
        assert controller.disturbance_exceeded()
        while answers[-1][1] == Status.OUTSIDE and len(answers) < library.budget:
            answers.append(controller.step(kicked))
        assert answers[-1][1] == Status.OK
        assert answers[-1][0] == pytest.approx(best, abs=1e-2)
        calls.append(len(answers))
    assert max(calls) > 5


def test_the_safe_policy_runs_no_optimiser_between_restarts(generated):
    library = generated("masses")
    controller = Saboteur(library, lambda _: (Fault.FAIL, None), "safe_policy")
    for run in closed_loops(library, controller, "vertices"):
        assert (set(run.statuses), run.violations) == ({Status.OK}, 0)


def test_every_budget_is_safe_and_one_row_a_step_already_saves_most(generated):
    library = generated("cartpole")
    problem, controller = library.table.problem, HostController(library)
    costs, statuses = [], []
    for budget in (0, 1, library.budget):
        controller.set_budget(budget)
        runs = list(closed_loops(library, controller, "interior", steps=150))
        assert not any(run.violations for run in runs)
        statuses.append({status for run in runs for status in run.statuses})
        costs.append(sum(cost_of(problem, run) for run in runs))
    assert [Status.FALLBACK in each for each in statuses] == [True, True, False]
    assert min(map(min, statuses)) >= Status.OK
    assert costs[1] - costs[2] < 0.5 * (costs[0] - costs[2])


@pytest.mark.parametrize("gain", [None, [[-0.1, -0.6]]])
def test_the_plan_comes_to_rest_and_leaves_the_plain_gain(gain, tmp_path):
    library = lmpcgen.generate(lmpcgen.learn(double_integrator(K=gain)), tmp_path)
    table, problem = library.table, library.table.problem
    disturbance = make_disturbance(problem, "vertex", np.random.default_rng(0))
    run = simulate(problem, HostController(library), np.array([4, 0]), 60, disturbance)
    assert run.inputs[-20:] == pytest.approx(run.states[-21:-1] @ table.K.T, abs=1e-6)


def test_a_flash_budget_is_met_with_fewer_rows(generated, learned, tmp_path):
    from lmpcgen.targets.size import library_flash

    budget = int(0.85 * library_flash(generated("cartpole").path))
    library = lmpcgen.generate(learned("cartpole"), tmp_path, flash_budget=budget)
    assert library.certified and library_flash(tmp_path) <= budget
    assert lmpcgen.monte_carlo(library, runs=2, starts=[[1, 0, 0, 0], [-1, 0, 0, 0]]).passed


def test_a_table_with_no_margin_works_and_is_not_certified(tmp_path):
    library = lmpcgen.generate(lmpcgen.learn(random_problem(17, margin=0)), tmp_path)
    assert not library.certified
    for run in closed_loops(library, HostController(library), "interior"):
        assert set(run.statuses) == {Status.OK}
