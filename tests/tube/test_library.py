"""The tube's C in closed loop, and against the LP and the QP that define it."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen.control.simulation import Status, make_disturbance, simulate
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import reference_controller
from lmpcgen.methods.tube.sampling import tube_states
from tube.plants import random_problem

# The last two have fewer inputs over the horizon than states, which makes the search stiff.
SEEDS = [0, 9, 10, 27, 28, 6, 31, 35]


def closed_loops(library, controller, where, runs=12, steps=30):
    problem, rng = library.table.problem, np.random.default_rng(1)
    for index, start in enumerate(tube_states(library.table, runs, rng, where)):
        disturbance = make_disturbance(problem, ("vertex", "adversarial")[index % 2], rng)
        yield simulate(problem, controller, start, steps, disturbance)


def cost_of(problem, run):
    states, inputs = run.states, run.inputs
    return np.sum(states @ problem.Q * states) + np.sum(inputs @ problem.R * inputs)


def assert_always_ok(library, entry="step"):
    controller = HostController(library, entry)
    for where in ("interior", "vertices"):
        for run in closed_loops(library, controller, where):
            assert (set(run.statuses), run.violations) == ({Status.OK}, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plants_are_certified_and_never_fall_back(random_table, seed, tmp_path):
    library = lmpcgen.generate(random_table(seed), tmp_path)
    assert library.certified
    assert_always_ok(library)
    assert_always_ok(library, "safe_policy")


def test_a_stiff_search_still_reaches_the_optimum(random_table, tmp_path):
    result = lmpcgen.check(lmpcgen.generate(random_table(35), tmp_path))
    assert result.passed, result.summary()


@pytest.mark.parametrize("name", ["cartpole", "masses", "quadrotor"])
def test_the_large_examples_follow_the_reference(generated, name):
    library = generated(name)
    problem = library.table.problem
    assert_always_ok(library)
    native, reference = (
        simulate(problem, controller, problem.learning.starts[0], 15, np.zeros_like)
        for controller in (HostController(library), reference_controller(library.table))
    )
    assert cost_of(problem, native) == pytest.approx(cost_of(problem, reference), rel=5e-4)


def test_the_lmpc_serves_states_beyond_the_safe_set(generated):
    library = generated("quadrotor")
    problem, controller = library.table.problem, HostController(library)
    start = np.array([0.5, -0.3, 0.2, 0.1, 0, 0.05, -0.3, 0.2, 0.3, 0.5, 0, 0])
    assert controller.safe_policy(start)[1] == Status.OUTSIDE
    disturbance = make_disturbance(problem, "vertex", np.random.default_rng(0))
    run = simulate(problem, controller, start, 60, disturbance)
    assert (set(run.statuses), run.violations) == ({Status.OK}, 0)


def test_a_kick_beyond_w_is_reported_and_answered_with_a_new_plan(generated):
    library = generated("masses")
    problem, controller = library.table.problem, HostController(library)
    first, kicked = problem.learning.starts[[0, 5]]
    controller.step(first)
    u, status = controller.step(kicked)
    assert status == Status.OK
    assert controller.disturbance_exceeded()
    controller.reset()
    assert np.array_equal(u, controller.step(kicked)[0])


def test_every_budget_is_safe_and_a_few_steps_already_save_cost(generated):
    library = generated("masses")
    problem, controller = library.table.problem, HostController(library)
    costs, statuses = [], []
    for budget in (0, 3, library.budget):
        controller.set_budget(budget)
        runs = list(closed_loops(library, controller, "interior"))
        assert not any(run.violations for run in runs)
        statuses.append({status for run in runs for status in run.statuses})
        costs.append(sum(cost_of(problem, run) for run in runs))
    assert Status.FALLBACK in statuses[0] & statuses[1]
    assert Status.OUTSIDE not in statuses[0] | statuses[1]
    assert statuses[2] == {Status.OK}
    assert costs[1] - costs[2] < 0.5 * (costs[0] - costs[2])


def test_the_nominal_state_comes_to_rest_and_leaves_the_plain_gain(generated):
    library = generated("masses")
    table, problem = library.table, library.table.problem
    disturbance = make_disturbance(problem, "vertex", np.random.default_rng(0))
    run = simulate(problem, HostController(library), problem.learning.starts[0], 200, disturbance)
    assert run.inputs[-20:] == pytest.approx(run.states[-21:-1] @ table.K.T, abs=1e-6)


def test_the_euclidean_cost_gets_the_safe_policy_or_cvxpygen(tmp_path):
    table = lmpcgen.learn(random_problem(9, distance="euclidean"))
    native = lmpcgen.generate(table, tmp_path / "native")
    assert native.policy == "safe"
    assert any("safe policy alone" in note for note in native.notes)
    assert_always_ok(native)
    solved = lmpcgen.generate(table, tmp_path / "cvxpygen", backend="cvxpygen")
    assert solved.policy == "lmpc"
    for run in closed_loops(solved, HostController(solved), "interior", runs=4):
        assert (set(run.statuses), run.violations) == ({Status.OK}, 0)


def test_a_table_with_no_margin_works_and_is_not_certified(tmp_path):
    library = lmpcgen.generate(lmpcgen.learn(random_problem(17, margin=0)), tmp_path)
    assert not library.certified
    for run in closed_loops(library, HostController(library), "interior"):
        assert set(run.statuses) == {Status.OK}
